"""The null distribution of the signed Wald statistic."""
