"""Textures: frozen descriptions of an infinite plane, and the materials made of them."""
