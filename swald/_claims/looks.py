"""A family of claims at each of several looks, and the groups of claims that its closure tests."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Flags, Floats, check_choice
from .._base.correlation_blocks import known_blocks
from .._base.errors import InputError, listing
from .._estimates.estimates import Estimates
from .._numerics.closure.records import all_masks, membership
from .._numerics.draws import Draws
from .._numerics.local.base import LocalTest, normalise_weights
from .._numerics.local.registry import Test, local_test
from .._numerics.reference.normal import NORMAL
from .._numerics.sequential.intersection import GroupSequentialIntersection
from .across_looks import across_looks
from .cautions import issue_warnings
from .claims import positive_claims
from .family import Claims, Family, Weights, standardize
from .given_cov import read_cov
from .graph import Graph
from .schedule import Information, Schedule, Spend, read_schedule
from .weighting import Weighting

SEQUENTIAL_TESTS = ("signed-wald", "max-z", "holm", "bonferroni")
_MOST_CLAIMS = 10


class TestGroup(NamedTuple):
    """Claims that are tested jointly, with relative ``weights`` unless these are equal."""

    claims: tuple[int, ...]
    weights: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Looks:
    """The claims of a sequential test, at each look so far.

    Each look's family has the claims that are analysed then. ``joint_corr`` is the correlation of
    them all, or ``None`` for independent increments, and ``covariance_source`` says where it comes
    from. ``cautions`` are doubts about a covariance that was given.
    """

    labels: list[str]
    families: Sequence[Family]
    schedule: Schedule
    joint_corr: Floats | None = None
    covariance_source: str = "increments"
    cautions: tuple[str, ...] = ()

    def rows(self, look: int, claims: Sequence[int]) -> np.ndarray:
        """Return where some claims are in a look's family."""
        return np.cumsum(~np.isnan(self.schedule.information[:, look]))[list(claims)] - 1

    def positions(self, claims: Sequence[int]) -> np.ndarray:
        """Return where some claims are in ``joint_corr``, look by look."""
        starts = np.cumsum([0, *map(len, self.families)])
        looks = self.schedule.looks_of(claims[0])
        return np.array([starts[k] + self.rows(k, claims) for k in looks], dtype=int).ravel()

    @property
    def unrelated(self) -> bool:
        """Whether there are several claims, and no correlation between any is known."""
        alone = all(len(known_blocks(family.corr)) == len(family) for family in self.families)
        several = any(len(family) > 1 for family in self.families)
        return alone and several and self.joint_corr is None

    def _corr(self, look: int) -> Floats:
        if self.joint_corr is None:
            return self.families[look].corr
        start = sum(map(len, self.families[:look]))
        block = slice(start, start + len(self.families[look]))
        return self.joint_corr[block, block]

    def group_test(
        self, group: TestGroup, test: LocalTest, alpha: float
    ) -> GroupSequentialIntersection:
        """Return the group-sequential test of one group of claims."""
        first = group.claims[0]  # the claims of a group share their schedule
        looks = self.schedule.looks_of(first)
        corrs = []
        for look in looks:
            rows = self.rows(look, group.claims)
            corrs.append(self._corr(look)[np.ix_(rows, rows)])
        joint_corr = None
        if self.joint_corr is not None:
            positions = self.positions(group.claims)
            joint_corr = self.joint_corr[np.ix_(positions, positions)]
        return GroupSequentialIntersection(
            test,
            corrs,
            None if group.weights is None else np.array(group.weights),
            self.schedule.information[first, looks],
            joint_corr,
            self.schedule.spendings[first],
            alpha,
        )

    def blocks(self, test: LocalTest) -> list[Flags]:
        """Return the blocks of claims that can be tested jointly; Bonferroni's test joins them."""
        if test.name == "holm" or len(self.labels) == 1:
            return list(np.eye(len(self.labels), dtype=bool))
        if not self.schedule.common:
            raise InputError(
                f"With test={test.name!r} the claims share one information and one spending "
                "function. For each to have its own, or to skip looks, use test='holm'."
            )
        known = [~np.isnan(self._corr(look)) for look in range(len(self.families))]
        if any((pairs != known[0]).any() for pairs in known):
            raise InputError("The same correlations must be known at every look. Give them all.")
        return known_blocks(self._corr(0))

    def closure(
        self, test: LocalTest, weighting: Weighting
    ) -> Iterator[tuple[Flags, list[tuple[TestGroup, float]]]]:
        """Yield each intersection, largest first, with its test groups and their shares of α."""
        size = len(self.labels)
        blocks = self.blocks(test)
        for members in membership(all_masks(size), size):
            weights = weighting.of(members)
            groups = []
            if weights is None and len(blocks) > 1:
                weights = members / members.sum()
            for block in blocks:
                inside, relative, share = normalise_weights(members & block, weights)
                if share and len(self.schedule.looks_of(int(inside.argmax()))):
                    claims = tuple(np.flatnonzero(inside).tolist())
                    groups.append((TestGroup(claims, _without_round_off(relative)), share))
            yield members, groups


def _without_round_off(weights: Floats | None) -> tuple[float, ...] | None:
    """Round weights to 14 significant digits, so that intersections can share a test group."""
    if weights is None:
        return None
    return tuple(float(f"{weight:.13e}") for weight in weights)


def check_sequential_size(size: int) -> None:
    if size > _MOST_CLAIMS:
        raise InputError(
            f"A sequential test takes at most {_MOST_CLAIMS} claims, not {size}. Test those "
            "that can stop the trial, and keep a share of alpha for the rest."
        )


def sequential_options(
    labels: Sequence[str],
    test: Test,
    weights: Weights,
    graph: Graph | None,
    weighting: str | None,
    draws: Draws,
    null: str = "auto",
    solver: str = "qp",
) -> tuple[LocalTest, Weighting]:
    """Check these arguments, and return the local test on the normal scale with its weights."""
    if test == "all-or-none":
        raise InputError(
            "test='all-or-none' has no version for several looks. Use test='holm' with a fixed "
            "sequence, which gives each claim the full alpha, and stop only when all are shown."
        )
    if not isinstance(test, str) or test not in SEQUENTIAL_TESTS:
        raise InputError(
            f"Over several looks, test is {listing(SEQUENTIAL_TESTS[:3])}, not {test!r}."
        )
    if weighting == "scale":
        raise InputError("Over several looks, weights are shares of alpha. Leave weighting out.")
    check_sequential_size(len(labels))
    form = check_choice("weighting", weighting or "shares", ["shares"])
    local = local_test(test, NORMAL, draws, null, solver)
    local.check(len(labels))
    return local, Weighting.checked(labels, weights, graph, form)


def _claim_texts(looks: Sequence[Estimates], claims: Claims, information: Information) -> list[str]:
    """Return the claims as a list. By default, each estimate of any look is claimed above 0."""
    if claims is not None:
        if isinstance(claims, str):
            return [claims]
        texts = [] if isinstance(claims, set | frozenset | Mapping) else list(claims)
        if not texts or not all(isinstance(text, str) for text in texts):
            raise InputError(
                "claims must be one list of strings, such as ['y > 0']. The claims cannot change "
                "between looks."
            )
        return texts
    names = list(dict.fromkeys(name for look in looks for name in look))
    all_names = next((tuple(look) for look in looks if len(look) == len(names)), None)
    if all_names is None and isinstance(information, Mapping) and set(information) == set(names):
        all_names = tuple(information)
    if all_names is None:
        raise InputError(
            f"No look has all of {listing(names)}, and the claims cannot change between looks. If "
            "some skip a look, list them in claims, and give each its own information."
        )
    return [claim.text for claim in positive_claims(all_names)]


def _family(look: Estimates, number: int, texts: Sequence[str]) -> Family:
    try:
        return standardize(look, texts, quiet=True)
    except InputError as error:
        message = f"At look {number}: {error}"
        if number > 1:
            message += (
                " The claims cannot change between looks, unless information says that one skips."
            )
        raise InputError(message) from error


def read_looks(
    looks: Sequence[Estimates],
    claims: Claims,
    information: Information,
    spending: Spend,
    final: bool,
    cov: ArrayLike | None,
) -> Looks:
    """Check these arguments of a sequential test, and standardise the claims at each look."""
    if not isinstance(looks, list | tuple) or {type(look) for look in looks} != {Estimates}:
        raise InputError(
            "looks must be a list with one swald.Estimates for each look so far, the first look "
            "first. For a truncscore fit, give its contrasts."
        )
    texts = _claim_texts(looks, claims, information)
    check_sequential_size(len(texts))
    schedule = read_schedule(information, spending, final, texts)
    if schedule.count != len(looks):
        raise InputError(
            f"There are {len(looks)} looks and {schedule.count} information fractions. Give the "
            "fraction reached at each look so far; later looks need not be fixed."
        )
    families = []
    labels = list(texts)
    for position, look in enumerate(looks):
        rows = np.flatnonzero(~np.isnan(schedule.information[:, position]))
        family = _family(look, position + 1, [texts[row] for row in rows])
        families.append(family)
        for row, label in zip(rows, family.labels, strict=True):
            labels[row] = label
    issue_warnings(note for family in families for note in family.cautions)
    user_corr = None
    cautions: list[str] = []
    if cov is not None:
        user_corr, cautions = read_cov(cov, looks)
    joint_corr, source = across_looks(looks, families, user_corr)
    return Looks(labels, families, schedule, joint_corr, source, tuple(cautions))
