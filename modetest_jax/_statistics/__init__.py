"""The test statistics, one to a file."""
