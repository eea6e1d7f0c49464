"""The checks behind the figures in the docs. Run one with `python -m benchmarks CHECK`."""
