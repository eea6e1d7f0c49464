"""The stored fit, its summary, its figures and its report."""
