"""Pieces with a true relief: piles of pebbles or leaves, brickwork and weaves."""
