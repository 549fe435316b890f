"""Isolines and their measurements."""
