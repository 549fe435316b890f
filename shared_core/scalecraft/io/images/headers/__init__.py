"""What FITS headers mean, and how they follow an image to another grid."""
