"""Local tests: a file for each way to test one intersection of nulls."""
