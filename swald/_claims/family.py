"""Reduce estimates and claims to z statistics and their correlation, which the tests work on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.checks import Flags, Floats, to_correlation
from .._base.errors import InputError, listing
from .._estimates.alignment import index_of
from .._estimates.contents import Contents, contents
from .._estimates.descriptions import Description, map_descriptions
from .._estimates.estimates import Estimates
from .._estimates.proportions import ScoreTest, paired_differences, score_tests
from .._numerics.draws import Draws
from .._numerics.local.base import LocalTest
from .._numerics.local.blockwise import allow_unknown_correlation
from .._numerics.local.registry import Test, local_test
from .._numerics.local.rounding import Rounding
from .._numerics.reference.base import Reference
from .._numerics.reference.mixed import DFOfSums, reference_of
from .._numerics.reference.normal import NORMAL
from .cautions import (
    ClaimNote,
    issue_warnings,
    notes_on_claims,
    refuse_impossible_claim,
)
from .claims import Claim, parse_claim, positive_claims
from .imputed_df import sums_with_fewer_df
from .references import find_claim
from .reported import refuse_unsupported_claim, respect_intervals
from .score_variance import at_margins

Claims = str | Iterable[str] | None
Weights = ArrayLike | Mapping[str, float] | None
_PAIRED = (
    "This difference of probabilities in the same subjects is tested with the Wald variance, which "
    "is too small if there are few discordant subjects."
)


@dataclass(frozen=True, eq=False)
class Family:
    """Claims with their estimates and test statistics.

    Attributes
    ----------
    names
        The names of the estimates that the claims' coefficients refer to.
    estimate, se
        Of each claim's quantity, on the log scale for a ratio. NaN if there is only a p-value.
    z, corr
        The statistics, signed so that large values favour the claim; and their correlation, which
        is NaN where it is unknown.
    reference
        The null distribution of the statistics: normal, or t with the degrees of freedom ``df``.
    pools
        The same number above 0 for claims that share one pooled variance; else 0.
    restricted
        The score tests of the claims whose ``se`` is taken at the margin, by position.
    descriptions
        The scale, range and label of each claim's quantity.
    cautions
        The notes that a test of these claims lists. Those with a kind are also warnings.
    typed_corr
        The claims use at least two estimates whose correlation the user gave as such.
    """

    names: tuple[str, ...]
    claims: tuple[Claim, ...]
    estimate: Floats
    se: Floats
    z: Floats
    corr: Floats
    reference: Reference
    rounding: Rounding | None
    df: Floats
    pools: np.ndarray
    score_tests: Mapping[int, ScoreTest]
    descriptions: tuple[Description, ...]
    cautions: tuple[ClaimNote, ...]
    typed_corr: bool = False

    def __len__(self) -> int:
        return len(self.claims)

    @property
    def labels(self) -> list[str]:
        return [claim.text for claim in self.claims]

    @property
    def index(self) -> pd.Index:
        return index_of(tuple(self.labels), "claim")

    @property
    def notes(self) -> tuple[str, ...]:
        """The cautions as sentences, for a result to list."""
        return tuple(caution.sentence() for caution in self.cautions)

    @property
    def pvalues(self) -> Floats:
        return self.reference.tail(self.z)

    @property
    def is_unfavourable(self) -> Flags:
        """Which estimates lie on the other side of no effect than their claims favour."""
        signs = np.array([claim.sign for claim in self.claims])
        offsets = np.array([claim.offset for claim in self.claims])
        return signs * (self.estimate - offsets) < 0

    def local_test(
        self, test: Test, draws: Draws, weighting: str, null: str = "auto", solver: str = "qp"
    ) -> LocalTest:
        """Return the local test, for this family's degrees of freedom and unknown correlations."""
        local = local_test(test, self.reference, draws, null, solver, self.rounding, weighting)
        if np.isnan(self.corr).any():
            local = allow_unknown_correlation(local, self.corr, self.labels)
        local.check_df(self.corr)
        return local

    def pooling(self) -> dict[str, bool]:
        """Return what a stored result says of the variance, if it has degrees of freedom."""
        return {"pooled": self.reference.with_min_df.pooled} if np.isfinite(self.df).any() else {}

    def require_estimates(self, who: str) -> None:
        """Refuse claims that have only a p-value. ``who`` opens the message: "Bounds need"."""
        lacking = np.isnan(self.se)
        if lacking.any():
            raise InputError(
                f"{who} estimates with standard errors, but there is only a p-value for "
                f"{listing(np.array(self.labels, dtype=object)[lacking])}. Give "
                "the estimate and its se."
            )

    def in_words(self, row: int, null: bool, phrase: str | None = None) -> str:
        """State a claim, or its null hypothesis. ``phrase`` replaces its quantity's label."""
        claim = self.claims[row]
        if np.isnan(self.se[row]):  # a p-value does not say what its claim was
            return f"the claim on {claim.quantity} {'fails' if null else 'holds'}"
        return claim.in_words(null, phrase or self.descriptions[row].phrase(claim.ratio))

    def among(self, claims: str | Iterable[str]) -> Flags:
        """Mark the claims that one or several references mean."""
        several = isinstance(claims, Iterable) and not isinstance(claims, str)
        chosen = np.zeros(len(self), dtype=bool)
        for reference in claims if several else [claims]:
            chosen[find_claim(reference, self.labels)] = True
        return chosen

    def back_transform(self, values: Floats) -> Floats:
        """Move one value per claim to the scale that claim was stated on."""
        return np.array(
            [claim.back_transform(value) for claim, value in zip(self.claims, values, strict=True)]
        )

    def confidence_limits(self, multiple: float | Floats) -> Floats:
        """Return the confidence limits: the margins at which each z would be ``multiple``."""
        signs = np.array([claim.sign for claim in self.claims])
        z = np.full(len(self), multiple)
        distances = z * np.where(self.se == 0, 1.0, self.se)  # only a score test has an se of 0
        for row, test in self.score_tests.items():
            distances[row] = test.invert(z[row])
        return self.back_transform(self.estimate - signs * distances)

    def intervals(self, level: float) -> pd.DataFrame:
        """Return each claim's estimate with its unadjusted two-sided confidence interval."""
        if not isinstance(level, float) or not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        multiple = self.reference.quantile(np.full(len(self), (1 - level) / 2))
        lower, upper = np.sort(
            [self.confidence_limits(multiple), self.confidence_limits(-multiple)], axis=0
        )
        columns = {"estimate": self.back_transform(self.estimate), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=self.index)

    def to_frame(self, **further: ArrayLike) -> pd.DataFrame:
        """Tabulate the claims and their statistics, with any further columns."""
        columns = {
            "quantity": [claim.quantity for claim in self.claims],
            "direction": [claim.direction for claim in self.claims],
            "margin": [claim.back_transform(claim.margin) for claim in self.claims],
            "ratio": [claim.ratio for claim in self.claims],
            "estimate": self.back_transform(self.estimate),
            "se": self.se,
            "z": self.z,
        }
        if np.isfinite(self.df).any():
            columns["df"] = self.df
        scales = {"se_scale": ["log" if claim.ratio else "identity" for claim in self.claims]}
        return pd.DataFrame(columns | further | scales, index=self.index)


def listed_claims(estimates: Estimates, claims: Claims) -> list[str] | None:
    """Return the claims as a list, not yet parsed. ``None`` means one on each estimate."""
    if not isinstance(estimates, Estimates):
        raise InputError(
            f"Expected swald.Estimates, not {type(estimates).__name__}. "
            "Build them with swald.Estimates(values, cov=...), or pass a fit's contrasts."
        )
    if claims is None:
        return None
    texts: list[Any] = [claims]
    if isinstance(claims, Iterable) and not isinstance(claims, str | set | frozenset | Mapping):
        texts = list(claims)
    if not texts or not all(isinstance(text, str) for text in texts):
        raise InputError(f"claims must be a list of strings, such as ['{estimates.names[0]} > 0'].")
    return texts


def claim_labels(estimates: Estimates, texts: Sequence[str] | None) -> list[str]:
    """Return the labels that the family will have, for checks that come before it is made."""
    if texts is None:
        return [f"{name} > 0" for name in estimates]
    return [text.strip() for text in texts]


def may_be_unrelated(estimates: Estimates, size: int) -> bool:
    """Whether so many claims could have no known correlation, in which case no limit applies."""
    return size <= len(estimates) and bool(np.isnan(contents(estimates).cov).any())


# The family that was last made of each set of estimates, with its claims. A study tests the same
# claims in several ways.
_LAST_FAMILY: WeakKeyDictionary[Contents, tuple[list[str] | None, Family]] = WeakKeyDictionary()


def standardize(estimates: Estimates, claims: Claims, *, quiet: bool = False) -> Family:
    """Check the claims, and reduce them to test statistics with their joint null distribution.

    Every test, bound and power calculation starts here. Unless ``quiet``, this issues the
    family's warnings.
    """
    texts = listed_claims(estimates, claims)
    record = contents(estimates)
    last_texts, family = _LAST_FAMILY.get(record, (None, None))
    if family is None or texts != last_texts:
        family = _family(record, _parse(texts, record))
        _LAST_FAMILY[record] = texts, family
    if not quiet:
        issue_warnings(family.cautions)
    return family


def _parse(texts: Sequence[str] | None, estimates: Contents) -> list[Claim]:
    if texts is None:
        return positive_claims(estimates.names)
    ratios = estimates.ratio_names
    return [parse_claim(text, estimates.names, ratios) for text in texts]


def _family(estimates: Contents, claims: Sequence[Claim]) -> Family:
    coefficients = np.array([claim.coefficients for claim in claims])
    signs = np.array([claim.sign for claim in claims], dtype=float)
    offsets = np.array([claim.offset for claim in claims])
    margins = np.array([claim.margin for claim in claims])
    pvalue_rows = _claims_on_pvalues(claims, estimates)
    descriptions = map_descriptions(estimates.descriptions, coefficients, offsets)
    for claim, description in zip(claims, descriptions, strict=True):
        refuse_impossible_claim(claim, description)
        refuse_unsupported_claim(claim, estimates)

    # Each quantity is signed so that large values favour its claim.
    rows = coefficients * signs[:, None]
    labels = tuple(claim.text for claim in claims)
    signed = estimates.distribution().map(
        rows, labels, rows @ estimates.values + signs * offsets, signs * offsets
    )
    estimate = signs * signed.values + 0.0  # the addition turns -0 into 0
    distances = signs * (estimate - margins)
    se = signed.se
    cov = signed.cov
    tests = score_tests(signed.proportions, cov.diagonal())
    _refuse_zero_se(labels, se, tests)
    if signed.proportions is not None and tests:
        se, cov = at_margins(claims, distances, cov, tests, signed.proportions.corr)
    se, interval_cautions = respect_intervals(claims, estimates, se)
    z = distances / np.where(se > 0, se, np.inf)  # which is 0 without any event, at a margin of 0

    # What is singular within a block is so with zeros between the blocks too, and nothing else is.
    unknown_pairs = np.isnan(cov)
    corr = to_correlation(np.where(unknown_pairs, 0.0, cov))
    spread = np.sqrt(cov.diagonal())
    rounding = Rounding.from_precision(signed.precision, spread, corr)
    df = signed.df
    pools = signed.pools
    reference: Reference = NORMAL
    if estimates.freedom is not None:
        sums: DFOfSums = ()
        if estimates.freedom.imputed:
            sums = sums_with_fewer_df(estimates.freedom, rows / spread[:, None], corr)
        reference = reference_of(df, pools, sums)
    corr[unknown_pairs] = np.nan
    estimate[pvalue_rows] = np.nan
    se[pvalue_rows] = np.nan

    cautions = notes_on_claims(claims, descriptions, estimates)
    cautions += interval_cautions
    cautions += [ClaimNote(_PAIRED, None, (row,)) for row in paired_differences(signed.proportions)]
    return Family(
        names=estimates.names,
        claims=tuple(claims),
        estimate=estimate,
        se=se,
        z=z,
        corr=corr,
        reference=reference,
        rounding=rounding,
        df=df,
        pools=pools,
        score_tests=tests,
        descriptions=descriptions,
        cautions=tuple(cautions),
        typed_corr=_uses_typed_corr(coefficients, estimates),
    )


def _uses_typed_corr(coefficients: Floats, estimates: Contents) -> bool:
    if estimates.typed_corr is None:
        return False
    return bool(np.count_nonzero(coefficients[:, estimates.typed_corr].any(axis=0)) > 1)


def _refuse_zero_se(labels: Sequence[str], se: Floats, tests: Mapping[int, ScoreTest]) -> None:
    untestable = [label for row, label in enumerate(labels) if se[row] == 0 and row not in tests]
    if untestable:
        raise InputError(
            f"The standard error is zero for {listing(untestable)}, so there is no Wald test. "
            "Leave the claim out, or check the covariance."
        )


def _claims_on_pvalues(claims: Sequence[Claim], estimates: Contents) -> list[int]:
    """Return the claims that have only a p-value, which settles their direction and margin."""
    columns = [estimates.names.index(name) for name in estimates.pvalues]
    rows = []
    for row, claim in enumerate(claims):
        used = [estimates.names[column] for column in columns if claim.coefficients[column]]
        if not used:
            continue
        is_above_zero = claim.sign > 0 and not (claim.margin or claim.offset or claim.ratio)
        if not is_above_zero or claim.coefficients[claim.coefficients != 0].tolist() != [1]:
            raise InputError(
                f"{used[0]!r} is a one-sided p-value, which already fixes the direction and "
                f"margin of its claim. Write '{used[0]} > 0' in place of {claim.text!r}, or give "
                "the estimate and its standard error."
            )
        rows.append(row)
    return rows
