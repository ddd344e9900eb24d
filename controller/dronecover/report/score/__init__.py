"""Judges the flying, the view and the separation."""
