"""Which animals a likelihood follows, and what it takes as given of them."""
