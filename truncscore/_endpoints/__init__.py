"""Kinds of endpoint: a file for each."""
