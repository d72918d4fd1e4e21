"""The multistate model, and the parts that only it has."""
