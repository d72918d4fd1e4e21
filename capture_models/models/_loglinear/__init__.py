"""The loglinear model, and the parts that only it has."""
