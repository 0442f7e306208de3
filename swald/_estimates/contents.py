"""The record inside an ``Estimates``, and the two operations that make new records from old.

Selection, renaming, contrasts, transformations and claims are all :meth:`Contents.map`, and
stacking is :func:`concat`. So a new field is carried everywhere once these two carry it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from .._base.checks import Flags, Floats
from .._base.errors import InputError, listing, unknown
from .._base.precision import Precision
from .degrees_of_freedom import ContrastDF, DegreesOfFreedom, StackedDF
from .descriptions import LOG_PREFIX, UNDESCRIBED, Description, map_descriptions
from .notes import Note
from .proportions import Proportions, concat_proportions, map_proportions, uses_score_variance
from .subjects import Rows, match
from .unknown_correlations import map_covariance

# A variance below this share of the largest that its terms allow is round-off from cancellation.
_ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False)
class Contents:
    """Estimates with all that is known of them. Its arrays are shared, so never write to them.

    Attributes
    ----------
    cov
        NaN where it is unknown.
    descriptions
        The scale, range, label and notes of each estimate.
    influence
        The influence functions, subjects × estimates.
    ids
        The index of the rows of ``influence``. It holds the subject ids, or else row numbers.
    subjects
        The subject ids from a column, when ``ids`` only numbers the rows.
    precision
        Bounds on the rounding error of numbers that the user typed (not an inverse covariance).
        They are kept only if ``cov`` is singular to within them.
    freedom
        The degrees of freedom. They are held jointly, because those of a contrast need not follow
        from those of its terms. ``None`` for normal estimates.
    proportions
        The binomial proportions that the estimates depend on.
    """

    names: tuple[str, ...]
    values: Floats
    cov: Floats
    descriptions: tuple[Description, ...]
    influence: Floats | None = None
    ids: pd.Index | None = None
    subjects: pd.Index | None = None
    precision: Precision | None = None
    freedom: DegreesOfFreedom | None = None
    proportions: Proportions | None = None
    # Which estimates rest on a correlation that the user gave as such. ``None`` if none does.
    typed_corr: Flags | None = None

    def __len__(self) -> int:
        return len(self.names)

    @property
    def se(self) -> Floats:
        return np.sqrt(self.cov.diagonal())

    @property
    def df(self) -> Floats:
        if self.freedom is None:
            return np.full(len(self), np.inf)
        return self.freedom.df(np.eye(len(self)))

    @property
    def pools(self) -> np.ndarray:
        """A number for each estimate. Those with one pooled variance share it; 0 means no pool."""
        if self.freedom is None:
            return np.zeros(len(self), dtype=int)
        return self.freedom.pools(np.eye(len(self)))

    @property
    def pvalues(self) -> dict[str, float]:
        """The p-values that were given in place of estimates, by name."""
        return {
            name: description.pvalue
            for name, description in zip(self.names, self.descriptions, strict=True)
            if description.pvalue is not None
        }

    @property
    def ratio_names(self) -> tuple[str, ...]:
        """The names by which ratios can be claimed on their own scale: "hr" for "log_hr"."""
        stems = [
            name.removeprefix(LOG_PREFIX)
            for name, description in zip(self.names, self.descriptions, strict=True)
            if description.is_log_ratio
        ]
        return tuple(stem for stem in stems if stem.strip() and stem not in self.names)

    @property
    def uses_score_variance(self) -> Flags:
        """Which estimates rest on proportions that call for the variance at the margin.

        Paired differences among them still keep Wald's. ``score_tests`` has the final list.
        """
        if self.proportions is None:
            return np.zeros(len(self), dtype=bool)
        return uses_score_variance(self.proportions)

    def refuse_pvalues(self, rows: Floats, what: str) -> None:
        """Refuse combinations that use a p-value as if it were an estimate."""
        used = [name for name in self.pvalues if rows[:, self.names.index(name)].any()]
        if used:
            raise InputError(
                f"{what} needs estimates, but there is only a p-value for {listing(used)}. "
                "Give swald.Estimates(values, se=...)."
            )

    def refuse_unsure_se(self, rows: Floats, what: str) -> None:
        """Refuse combinations of estimates whose standard errors serve only for their own claim."""
        used = [
            name
            for name, entry, column in zip(self.names, self.descriptions, rows.T, strict=True)
            if entry.provenance is not None and entry.provenance.is_se_unsure and column.any()
        ]
        if used:
            raise InputError(
                f"{what} needs the standard error of {listing(used)}. That cannot be derived from "
                "a p-value such as '<0.001', or from a one-sided p-value without a column null. "
                "Give the standard error or the confidence interval."
            )

    def with_note(self, note: Note, names: Collection[str]) -> Contents:
        """Return the same with a further note on the estimates of these names."""
        descriptions = list(self.descriptions)
        for column in columns_of(names, self.names):
            descriptions[column] = descriptions[column].with_note(note)
        return replace(self, descriptions=tuple(descriptions))

    def distribution(self) -> Contents:
        """Return the same without influence functions or descriptions, which is quicker to map."""
        undescribed = (UNDESCRIBED,) * len(self)
        return replace(self, descriptions=undescribed, influence=None, ids=None, subjects=None)

    def map(
        self, rows: Floats, names: tuple[str, ...], values: Floats, offsets: Floats | None
    ) -> Contents:
        """Return the combinations ``values = rows @ self.values + offsets``.

        ``rows`` has a row of coefficients for each new estimate, and the caller computes
        ``values``. For a linear map without offsets, pass zeros. ``offsets=None`` means that the
        function is not linear and ``rows`` is its Jacobian. Its scale and range are then unknown,
        and its variance is Wald's.
        """
        influence = None
        if self.influence is None:
            cov = map_covariance(rows, self.cov, self.names, names)
        else:
            influence = self.influence @ rows.T
            cov = influence_covariance(influence)
        precision = None if self.precision is None else self.precision.of_combinations(rows)
        return Contents(
            names=names,
            values=values,
            cov=_without_cancellation(cov, np.abs(rows) @ self.se, precision),
            descriptions=map_descriptions(self.descriptions, rows, offsets),
            influence=influence,
            ids=self.ids,
            subjects=self.subjects,
            precision=precision,
            freedom=None if self.freedom is None else ContrastDF(self.freedom, rows),
            proportions=None if offsets is None else map_proportions(self.proportions, rows),
            typed_corr=None if self.typed_corr is None else (rows != 0) @ self.typed_corr,
        )


def concat(parts: Sequence[Contents], names: tuple[str, ...], independent: bool) -> Contents:
    """Join estimates that are independent, or else have influence functions by subject.

    If they are ``independent``, the result has no influence functions.
    """
    from scipy.linalg import block_diag

    covs = [part.cov for part in parts]
    sizes = [len(part) for part in parts]
    influence = ids = subjects = precision = freedom = None
    if independent:
        cov = block_diag(*covs)
        precision = _concat_precision(parts)
    else:
        influence, (ids, subjects) = _concat_influence(parts)
        cov = influence_covariance(influence)
    if any(part.freedom is not None for part in parts):
        freedom = StackedDF([part.freedom for part in parts], sizes, covs if independent else None)
    return Contents(
        names=names,
        values=np.concatenate([part.values for part in parts]),
        cov=cov,
        descriptions=tuple(description for part in parts for description in part.descriptions),
        influence=influence,
        ids=ids,
        subjects=subjects,
        precision=precision,
        freedom=freedom,
        proportions=concat_proportions([part.proportions for part in parts], sizes),
        typed_corr=_concat_typed_corr(parts),
    )


class HasContents:
    """The base of ``Estimates``, so that lower modules can use its record without importing it."""

    _contents: Contents

    @classmethod
    def _of(cls, contents: Contents) -> Self:
        estimates = object.__new__(cls)
        estimates._contents = contents
        return estimates


_Estimates = TypeVar("_Estimates", bound=HasContents)


def contents(estimates: HasContents) -> Contents:
    """Return the record inside an ``Estimates``."""
    return estimates._contents


def from_contents(cls: type[_Estimates], record: Contents) -> _Estimates:
    """Return an ``Estimates`` that holds this record, which is not checked."""
    return cls._of(record)


def with_changes(estimates: _Estimates, **fields: Any) -> _Estimates:
    """Return a copy of an ``Estimates`` with other values in some fields of its record."""
    return from_contents(type(estimates), replace(contents(estimates), **fields))


def with_remark(estimates: _Estimates, text: str, names: Collection[str]) -> _Estimates:
    """Return a copy of an ``Estimates`` with a note on ``names``, which any test of them shows."""
    return from_contents(type(estimates), contents(estimates).with_note(Note(text), names))


def columns_of(wanted: str | Iterable[str], names: Sequence[str]) -> list[int]:
    """Return the positions of one or several names among ``names``."""
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    columns = []
    for name in wanted:
        if name not in names:
            raise unknown("estimate", name, names)
        columns.append(names.index(name))
    return columns


def influence_covariance(influence: Floats) -> Floats:
    """Return Σφφᵀ / n², for centred influence functions φ with estimate − truth ≈ mean(φ)."""
    return influence.T @ influence / len(influence) ** 2


def _without_cancellation(cov: Floats, largest_se: Floats, precision: Precision | None) -> Floats:
    """Set to 0 each variance that is only what rounding left of terms that cancel."""
    error = _ROUND_OFF * largest_se**2
    if precision is not None:
        error = error + precision.cov.diagonal()
    varies = cov.diagonal() > error
    # Symmetrise, and zero the row and column of each constant estimate.
    return (cov + cov.T) / 2 * varies * varies[:, None]


def _concat_precision(parts: Sequence[Contents]) -> Precision | None:
    from scipy.linalg import block_diag

    if all(part.precision is None for part in parts):
        return None
    precisions = [
        part.precision or Precision(np.zeros(len(part)), np.zeros(part.cov.shape)) for part in parts
    ]
    return Precision(
        np.concatenate([precision.values for precision in precisions]),
        block_diag(*(precision.cov for precision in precisions)),
    )


def _concat_typed_corr(parts: Sequence[Contents]) -> Flags | None:
    if all(part.typed_corr is None for part in parts):
        return None
    flags = [
        np.zeros(len(part), dtype=bool) if part.typed_corr is None else part.typed_corr
        for part in parts
    ]
    return np.concatenate(flags)


def _concat_influence(parts: Sequence[Contents]) -> tuple[Floats, Rows]:
    """Return the influence functions on everyone who is in any part, and who those are."""
    matching = match([_subject_rows(part) for part in parts])
    count = len(matching.everyone.labels)
    columns = []
    for part, positions in zip(parts, matching.positions, strict=True):
        # A subject outside an estimate has no influence on it; rescaling keeps its variance.
        padded = np.zeros((count, len(part)))
        padded[positions] = part.influence
        columns.append(padded * (count / len(positions)))
    return np.hstack(columns), matching.everyone


def _subject_rows(part: Contents) -> Rows:
    if part.ids is None:
        lacks = "influence functions" if part.influence is None else "subject ids"
        raise InputError(
            f"Cannot stack {listing(part.names)}: without {lacks} the covariance with the other "
            "estimates is unknown. Give influence= a DataFrame indexed by subject id (id= for "
            "a fitted model), or pass independent=True if the subjects are separate."
        )
    if part.ids.nlevels == 1 and part.ids.hasnans:
        raise InputError(
            f"Cannot stack {listing(part.names)}: a subject id is missing. Fill it in."
        )
    return Rows(part.ids, part.subjects)
