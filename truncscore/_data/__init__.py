"""From files and frames to validated arrays."""
