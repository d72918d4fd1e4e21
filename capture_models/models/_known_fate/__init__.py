"""The known_fate model, and the parts that only it has."""
