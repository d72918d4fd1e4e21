"""The pradel model, and the parts that only it has."""
