"""Traps, masks, and captures that have a place."""
