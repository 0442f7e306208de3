"""Reference distributions: what a standardised estimate follows at the margin."""
