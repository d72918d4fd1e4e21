"""Working with PyMC graphs. Nothing here knows about animals."""
