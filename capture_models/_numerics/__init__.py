"""Numerical routines on plain arrays. Nothing here knows about animals."""
