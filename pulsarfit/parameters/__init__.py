"""A parameter, its prior, and the sampler's coordinates for a set of them."""
