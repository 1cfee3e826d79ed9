"""Correlations as other programs save them, read into our conventions."""
