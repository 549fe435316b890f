"""What dev.py runs. The standard library is all that it may import."""
