"""Simulation studies: scenarios, replicates, engines, checkpoints and summaries."""
