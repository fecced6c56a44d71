"""Noisy values: estimating the noise level, and resampling the answer."""
