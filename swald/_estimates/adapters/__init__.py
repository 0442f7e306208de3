"""Estimates from other libraries' fitted models."""
