"""CMA-ES with a surrogate, by generations or as a stream."""
