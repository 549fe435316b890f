"""The dock widgets: thin forms over the core, one module each."""
