"""What an analysis returns: named estimates, tables, wording and sensitivity analyses."""
