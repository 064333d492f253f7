"""The table of methods, and the machinery that runs one on many samples."""
