"""Earthquake mechanisms."""
