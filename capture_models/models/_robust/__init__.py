"""The robust model, and the parts that only it has."""
