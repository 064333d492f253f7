"""Turn any container of samples into sorted, standardised batches."""
