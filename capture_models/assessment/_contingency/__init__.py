"""The tables behind `goodness_of_fit` for states, deaths and sessions, and their statistics."""
