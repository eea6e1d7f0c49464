"""A sampler for thin, curved, multimodal posteriors. It sees only a density and hints.

docs/inference.md states the algorithm. Points are rows of coordinates of a `Space`.
"""
