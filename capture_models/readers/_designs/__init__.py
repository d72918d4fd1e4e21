"""Designs that have a reader of their own: removals, and animals of known fate."""
