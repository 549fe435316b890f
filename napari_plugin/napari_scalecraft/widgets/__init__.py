"""The dock widgets: thin forms over the core, a module or a package each."""
