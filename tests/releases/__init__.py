"""A program for each release, which every later release must still run."""
