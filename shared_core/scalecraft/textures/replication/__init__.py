"""Replication: one small image, stamped at several sizes."""
