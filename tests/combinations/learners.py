"""Two small learners of a user's own. They overfit if not cross-fitted, and are quick to fit."""

import numpy as np
from scipy.special import expit


class _Quadratic:
    """A ridge on each standardised column and its square, which is held within the data's range."""

    def _start(self, X):
        x = X.to_numpy()
        self.centre, self.spread = x.mean(axis=0), x.std(axis=0) + 1e-9
        self.varies = np.ptp(x, axis=0) > 0
        self.penalty = np.diag(np.repeat([0.0, 0.1, 10.0], [1, x.shape[1], x.shape[1]]))
        return self._terms(X)

    def _terms(self, X):
        z = (X.to_numpy() - self.centre) / self.spread * self.varies
        return np.column_stack([np.ones(len(z)), z, np.minimum(z**2, 9)])


class QuadraticRidge(_Quadratic):
    def fit(self, X, y, sample_weight=None):
        terms = self._start(X)
        weighted = terms.T * (1.0 if sample_weight is None else sample_weight)
        self.slopes = np.linalg.solve(weighted @ terms + self.penalty, weighted @ y)
        return self

    def predict(self, X):
        return self._terms(X) @ self.slopes


class QuadraticLogistic(_Quadratic):
    def fit(self, X, y, sample_weight=None):
        terms, weights = self._start(X), 1.0 if sample_weight is None else sample_weight
        penalty = 10 * self.penalty
        self.slopes = np.zeros(terms.shape[1])
        for _ in range(8):
            chance = expit(terms @ self.slopes)
            information = (terms.T * (weights * chance * (1 - chance))) @ terms + penalty
            gradient = terms.T @ (weights * (y - chance)) - penalty @ self.slopes
            self.slopes = self.slopes + np.linalg.solve(information, gradient)
        return self

    def predict_proba(self, X):
        chance = expit(self._terms(X) @ self.slopes)
        return np.column_stack([1 - chance, chance])
