"""The back end for the CPU."""
