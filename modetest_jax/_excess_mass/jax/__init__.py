"""The back end for accelerators."""
