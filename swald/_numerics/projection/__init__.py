"""The signed Wald statistic: a file for each solver."""
