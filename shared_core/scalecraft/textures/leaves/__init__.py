"""The dead-leaves model."""
