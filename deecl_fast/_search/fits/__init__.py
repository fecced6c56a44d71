"""What a fit adds to a search: its data, its closing stage, and the verdict on its answer."""
