"""Several objectives: how they are declared, the recipes for them, and the front."""
