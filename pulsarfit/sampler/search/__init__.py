"""Multistart optimisation, to find the modes."""
