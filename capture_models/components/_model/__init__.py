"""Writing a PyMC model: its variables, its observed units, and what its builder knows of it."""
