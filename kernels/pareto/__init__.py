"""Several objectives, all minimized: dominance, the front, and the searches that advance it."""
