"""From baseline covariates to design matrices."""
