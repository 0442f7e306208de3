"""Boundaries and p-values of one intersection over several looks."""
