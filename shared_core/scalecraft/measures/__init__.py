"""Measure-valued images: a probability distribution at every pixel."""
