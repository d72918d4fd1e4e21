"""The covariate model, and the parts that only it has."""
