"""Shots and receivers with their positions, and the headers that carry them."""
