"""JAX numerics: arrays in, arrays out, with no validation."""
