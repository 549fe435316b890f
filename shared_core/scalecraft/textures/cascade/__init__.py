"""Compound Poisson cascades."""
