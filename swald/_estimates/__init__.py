"""Estimates with their joint distribution, and the ways to make and join them."""
