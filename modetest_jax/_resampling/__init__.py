"""Null densities as quantile tables, and the resamples that are drawn from them."""
