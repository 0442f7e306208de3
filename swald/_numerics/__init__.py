"""From (z, R) to p-values. Nothing here knows a name."""
