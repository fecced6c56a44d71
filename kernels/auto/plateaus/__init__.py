"""A search for scores that move in steps, by a Gaussian process on their ranks."""
