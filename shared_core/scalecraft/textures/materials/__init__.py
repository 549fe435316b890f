"""Materials: textures laid over one another, their presets and their maps."""
