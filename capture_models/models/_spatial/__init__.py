"""The spatial model, and the parts that only it has."""
