"""The exact excess mass and its resampling loop, compiled for the CPU."""
