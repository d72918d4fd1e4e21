"""Maximum likelihood, with its errors and intervals."""
