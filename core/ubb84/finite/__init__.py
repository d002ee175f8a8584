"""Finite keys: plans, their search and their baseline, and the length of a block's key."""
