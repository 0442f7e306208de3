"""Pairwise comparisons of the subjects of two arms, on which the win odds rests."""
