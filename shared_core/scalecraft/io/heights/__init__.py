"""Heightmaps and elevation models."""
