"""Self-similarity: patch matching, noise models, denoising and fractal transforms."""
