"""Read a table from a file as its user saved it: a module per format, then shared cleaning."""
