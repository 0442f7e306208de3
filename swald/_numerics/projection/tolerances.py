"""When a correlation matrix counts as singular, and what follows from it."""

# A unit combination of the z with less variance than this is a constant.
SINGULAR = 1e-12

# Such a constant empties the null only if it exceeds this: 100 times the largest standard
# deviation it can have, so that floating-point error never turns into p = 0.
EMPTY_NULL = 1e-4
