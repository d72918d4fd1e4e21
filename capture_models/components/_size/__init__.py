"""The size of a population: its priors, summing it out, and drawing it back."""
