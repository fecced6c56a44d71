"""What follows the search of any fit: the Jacobian at its best point, and the standard errors."""
