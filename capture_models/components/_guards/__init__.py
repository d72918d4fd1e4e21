"""What a builder checks before anything is sampled."""
