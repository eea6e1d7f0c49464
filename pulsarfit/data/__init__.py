"""Observations, and one reader for each format. Nothing here imports JAX."""
