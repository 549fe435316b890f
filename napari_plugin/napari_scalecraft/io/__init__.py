"""The readers and writers."""
