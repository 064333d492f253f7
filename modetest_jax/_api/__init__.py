"""Public functions: validate, batch, standardise, call down, return NumPy."""
