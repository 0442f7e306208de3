"""The names of the choices, where the command line can read them without loading NumPy."""

TESTS = ("signed-wald", "holm", "hommel", "max-z")
NULLS = ("auto", "exact", "simulate")
SOLVERS = ("qp", "dykstra", "cvxpy")
