"""Claims, their family and their weights."""
