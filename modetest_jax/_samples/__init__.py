"""Containers in, cleaned batches out."""
