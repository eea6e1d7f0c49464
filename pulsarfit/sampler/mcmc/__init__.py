"""The Markov kernel."""
