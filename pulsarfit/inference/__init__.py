"""Priors, likelihoods, the search for modes, sampling and diagnostics."""
