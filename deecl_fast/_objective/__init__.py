"""What is evaluated: the user's function or command, its constraints, and what they return."""
