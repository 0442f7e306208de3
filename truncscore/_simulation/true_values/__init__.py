"""The true value of each kind of estimand in a scenario, in a module named after the kind.

Such a module defines ``true_contrasts(name, request, outcomes)``. It returns the true value of each
contrast that the request gives, under its name in ``fit.contrasts``.
"""
