"""Descriptive subgroup analyses: estimands within the levels of baseline factors."""
