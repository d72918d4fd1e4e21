"""Individual histories."""
