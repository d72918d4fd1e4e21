"""The pull of each prior, for a posterior that is known only by its draws."""
