"""Dispersion and velocity maps, for one pair or a whole network."""
