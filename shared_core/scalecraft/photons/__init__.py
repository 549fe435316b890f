"""Photon tracing, lightmaps, and images from lists of points."""
