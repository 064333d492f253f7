"""The table of methods and the resampling driver."""
