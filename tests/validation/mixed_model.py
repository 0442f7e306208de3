"""The mixed model for repeated measures, with an unstructured covariance, by maximum likelihood."""

import numpy as np


def last_difference(outcomes, design):
    """The coefficient of the design's first column at the last visit, and its standard error.

    ``outcomes`` is subjects × visits, with NaN. Every coefficient is free at every visit.
    """
    seen, visits, terms = ~np.isnan(outcomes), outcomes.shape[1], design.shape[1]
    patterns = [(one, (seen == one).all(axis=1)) for one in np.unique(seen, axis=0)]
    filled, unknown = np.where(seen, outcomes, np.nanmean(outcomes, axis=0)), 0.0
    solver, last = np.linalg.pinv(design), np.inf
    while abs(last - (coefficients := solver @ filled)[0, -1]) > 1e-6:  # EM
        means, last = design @ coefficients, coefficients[0, -1]
        cov = ((filled - means).T @ (filled - means) + unknown) / len(design)
        unknown, information = np.zeros_like(cov), np.zeros((visits * terms,) * 2)
        for there, rows in patterns:
            precision = np.zeros_like(cov)
            precision[np.ix_(there, there)] = np.linalg.inv(cov[np.ix_(there, there)])
            filled[rows] = means[rows] + (filled - means)[rows] @ precision @ cov
            unknown += rows.sum() * (cov - cov @ precision @ cov)
            information += np.kron(design[rows].T @ design[rows], precision)
    return last, np.sqrt(np.linalg.inv(information)[visits - 1, visits - 1])
