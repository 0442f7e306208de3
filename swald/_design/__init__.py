"""Planning a trial: power and sample size under any closed test."""
