"""Files as tables of numbers, one module for each format."""
