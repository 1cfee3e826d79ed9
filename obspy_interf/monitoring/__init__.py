"""Velocity changes, clocks and station checks, for one pair or a whole network."""
