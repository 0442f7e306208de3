"""Working models."""
