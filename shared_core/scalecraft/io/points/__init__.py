"""Lists of photons and localisations."""
