"""Traces and metadata in, conditioned windows out: sensors, epochs, responses and the time grid."""
