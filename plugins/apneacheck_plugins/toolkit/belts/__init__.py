"""Effort belts and their envelopes."""
