"""Measuring how an image scales, and continuing that below its pixels."""
