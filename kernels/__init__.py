"""The compiled search, a file for each step. Private: any release may change it."""
