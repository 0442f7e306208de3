"""A pre-specified analysis: its file format, how it is run, and what comes out."""
