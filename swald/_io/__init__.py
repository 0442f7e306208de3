"""Printing results, writing files and reading them."""
