"""An image with all that is known of it, whatever it came as."""
