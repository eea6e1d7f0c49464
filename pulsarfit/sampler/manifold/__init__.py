"""Proposals that follow a thin, curved manifold, by solving for the residuals across it.

A field line's geometry gives such a posterior, 600 times thinner than its prior. A learnt density
does not land on it once in 10,000 tries.
"""
