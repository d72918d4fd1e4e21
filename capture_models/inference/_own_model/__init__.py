"""The posterior of a PyMC model that the user has added to."""
