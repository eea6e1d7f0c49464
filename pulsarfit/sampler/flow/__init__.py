"""Proposals from a learnt density, for a posterior that bends gently, as the sheet's does."""
