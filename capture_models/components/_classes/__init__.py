"""What an animal is for life, which the likelihood sums over."""
