"""Bretz graphs: the order of claims, as a source of weights for every intersection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.checks import Floats, as_floats, check_count
from .._base.errors import InputError, listing, unknown
from .._base.precision import INFINITESIMAL
from .._base.reuse import cached_result
from .._io.display import Block, Displayable, Table
from .references import claim_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Weights may sum to more than 1 by this much.
_ROUNDING = 1e-9
# A row of transitions that falls short of 1 by less than this loses nothing: that is round-off.
_LEAST_LOSS = 1e-15
# The infinitesimal edge ε, which passes weight only once no other edge can.
_EPSILON = 1e-150


def _family_numbers(sizes: Sequence[int]) -> np.ndarray:
    """Return the number of each claim's gatekeeping family, counted from 0."""
    if np.array(sizes, dtype=object).ndim != 1 or len(sizes) < 2:
        raise InputError("Give the sizes of two or more families, such as [2, 3].")
    counts = [check_count("A family's size", size, 1) for size in sizes]
    return np.repeat(np.arange(len(counts)), counts)


def _equal_shares(targets: np.ndarray) -> Floats:
    """Share a weight of 1 equally among the claims that each row marks."""
    return targets / np.maximum(targets.sum(axis=-1, keepdims=True), 1)


def _remove_claim(weights: Floats, edges: Floats, claim: int, first: int) -> tuple[Floats, Floats]:
    """Remove a claim from each of several graphs, by the update of Bretz et al.

    ``edges`` holds only the rows from the claim ``first`` on, with a last column for lost weight.
    """
    edges = edges / edges.sum(axis=2, keepdims=True)
    outgoing = edges[:, claim - first]
    weights = weights + weights[:, claim, None] * outgoing[:, :-1]
    edges = edges + edges[:, :, claim, None] * outgoing[:, None]
    weights[:, claim] = 0.0
    edges[:, :, claim] = 0.0
    rows = np.arange(edges.shape[1])
    edges[:, rows, rows + first] = 0.0  # no claim passes weight to itself
    edges[~edges.any(axis=2), -1] = 1.0
    return weights, edges


def _without_round_off(weights: Floats) -> Floats:
    """Set infinitesimal weights to 0, and keep each row's sum from passing 1."""
    return weights * (weights > INFINITESIMAL) / np.maximum(weights.sum(axis=1, keepdims=True), 1.0)


def _labels_of(weights: ArrayLike, transitions: ArrayLike) -> list[str]:
    """Return the labels of a series or frame, if there are any. A graph is read by position."""
    labellings = []
    for table in (weights, transitions):
        if isinstance(table, pd.Series | pd.DataFrame):
            axes = [axis for axis in table.axes if not isinstance(axis, pd.RangeIndex)]
            labellings += [list(map(str, axis)) for axis in axes]
    if not labellings:
        return []
    first, *others = labellings
    for other in others:
        if other != first and sorted(other) == sorted(first):
            raise InputError(
                f"The graph is labelled {listing(first)} in one place and {listing(other)} in "
                "another. Put weights, and the rows and columns of transitions, in one order."
            )
    return first


class Graph(Displayable):
    """A graph for multiple testing: each claim's initial weight, and where it goes when shown.

    Parameters
    ----------
    weights : array_like
        Each claim's initial share of α, in the order of the claims; the sum is at most 1.
    transitions : array_like
        Entry (i, j) is the part of claim i's weight that passes to claim j. Each row sums to
        at most 1, and the diagonal is 0.

    References
    ----------
    Bretz, Maurer, Brannath and Posch (2009). Statistics in Medicine 28, 586–604.

    Examples
    --------
    >>> import swald
    >>> swald.Graph.parallel_gatekeeping([2, 2]).intersection_weights([1, 2, 3]).tolist()
    [0.0, 0.5, 0.25, 0.25]
    """

    def __init__(self, weights: ArrayLike, transitions: ArrayLike) -> None:
        start = as_floats(weights, "weights")
        edges = as_floats(transitions, "transitions")
        if start.ndim != 1 or not start.size or edges.shape != (start.size, start.size):
            raise InputError(
                "A graph needs one weight per claim and a square matrix of transitions, not "
                f"shapes {start.shape} and {edges.shape}."
            )
        if not ((start >= 0).all() and start.sum() <= 1 + _ROUNDING):
            raise InputError(
                f"A graph's weights must be at least 0 and sum to at most 1, not {start.tolist()}."
            )
        is_valid = (edges >= 0).all(axis=1) & (edges.sum(axis=1) <= 1 + _ROUNDING)
        bad = np.flatnonzero(~is_valid | (edges.diagonal() != 0)) + 1
        if bad.size:
            raise InputError(
                f"Row {listing(bad)} of transitions is invalid. Entries must be at least 0, sum "
                "to at most 1, and be 0 on the diagonal."
            )
        self._weights = start
        self._transitions = edges
        self._labels = _labels_of(weights, transitions)

    @classmethod
    def fixed_sequence(cls, size: int) -> Graph:
        """Return the graph of a hierarchical test: each claim in turn, at the full α.

        Testing stops at the first claim that is not shown.

        Parameters
        ----------
        size : int
            The number of claims.

        Returns
        -------
        Graph

        Examples
        --------
        >>> import swald
        >>> swald.Graph.fixed_sequence(3).weights.tolist()
        [1.0, 0.0, 0.0]
        """
        size = check_count("size", size, 1)
        return cls(np.eye(size)[0], np.eye(size, k=1))

    @classmethod
    def parallel_gatekeeping(cls, sizes: Sequence[int]) -> Graph:
        """Return a parallel gatekeeping graph, such as two primary and three secondary claims.

        The first family shares α equally. A claim that is shown passes its weight equally to
        the next family; within the last family it passes to the others, as in Holm's procedure.

        Parameters
        ----------
        sizes : list of int
            The number of claims in each family.

        Returns
        -------
        Graph

        Examples
        --------
        >>> import swald
        >>> swald.Graph.parallel_gatekeeping([2, 1]).weights.tolist()
        [0.5, 0.5, 0.0]
        """
        family = _family_numbers(sizes)
        edges = (np.minimum(family + 1, family[-1])[:, None] == family).astype(float)
        np.fill_diagonal(edges, 0.0)
        return cls(_equal_shares(family == 0), _equal_shares(edges))

    @classmethod
    def serial_gatekeeping(cls, sizes: Sequence[int]) -> Graph:
        """Return a serial gatekeeping graph: a family is tested once all earlier claims are shown.

        Within a family α is shared equally and passed on as in Holm's procedure. The edges to the
        next family are infinitesimal, ε, so no α reaches it before then.

        Parameters
        ----------
        sizes : list of int
            The number of claims in each family.

        Returns
        -------
        Graph

        References
        ----------
        Bretz, Maurer, Brannath and Posch (2009). Statistics in Medicine 28, 586–604.

        Examples
        --------
        >>> import swald
        >>> gates = swald.Graph.serial_gatekeeping([2, 2])
        >>> gates.intersection_weights([1, 2, 3]).tolist()
        [0.0, 1.0, 0.0, 0.0]
        >>> gates.intersection_weights([2, 3]).tolist()
        [0.0, 0.0, 0.5, 0.5]
        """
        family = _family_numbers(sizes)
        within = _equal_shares((family[:, None] == family) & ~np.eye(len(family), dtype=bool))
        to_next_family = _equal_shares(family[:, None] + 1 == family)
        return cls(
            _equal_shares(family == 0),
            within + to_next_family * np.where(within.any(1), _EPSILON, 1)[:, None],
        )

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Graph:
        """Build a graph from ``weights`` and ``transitions``, or from one helper's argument.

        Parameters
        ----------
        fields : mapping
            The helpers' keys are ``fixed_sequence``, ``parallel_gatekeeping`` and
            ``serial_gatekeeping``.

        Returns
        -------
        Graph

        Examples
        --------
        >>> import swald
        >>> swald.Graph.from_dict({"fixed_sequence": 2}).to_dict()
        {'weights': [1.0, 0.0], 'transitions': [[0.0, 1.0], [0.0, 0.0]]}
        """
        helpers = ("fixed_sequence", "parallel_gatekeeping", "serial_gatekeeping")
        keys = ("weights", "transitions", *helpers)
        for key in fields:
            if key not in keys:
                raise unknown("key of a graph", key, keys)
        if set(fields) == {"weights", "transitions"}:
            return cls(**fields)
        for helper in helpers:
            if set(fields) == {helper}:
                return getattr(cls, helper)(fields[helper])
        raise InputError(
            f"A graph needs weights and transitions, or else one of {listing(helpers)}."
        )

    @property
    def weights(self) -> Floats:
        """The initial weights."""
        return self._weights.copy()

    @property
    def transitions(self) -> Floats:
        """The transition matrix."""
        return self._transitions.copy()

    def __len__(self) -> int:
        return len(self._weights)

    def intersection_weights(self, members: Sequence[int] | np.ndarray) -> Floats:
        """Return every claim's weight in the intersection of the claims at these positions.

        Parameters
        ----------
        members : list of int
            Positions, counted from 0.

        Returns
        -------
        ndarray
            A share of α per claim, which is 0 outside the intersection.

        References
        ----------
        Bretz, Maurer, Brannath and Posch (2009). Statistics in Medicine 28, 586–604.

        Examples
        --------
        >>> import swald
        >>> swald.Graph.fixed_sequence(3).intersection_weights([1, 2]).tolist()
        [0.0, 1.0, 0.0]
        """
        weights, edges = self._start()
        for claim in np.delete(np.arange(len(self)), members).tolist():
            weights, edges = _remove_claim(weights, edges, claim, 0)
        return _without_round_off(weights)[0]

    def _all_weights(self) -> Floats:
        """Return the weights of every intersection, by bit mask."""
        weights, edges = self._start()
        for claim in range(len(self)):  # the edges from earlier claims are of no further use
            fewer, rerouted = _remove_claim(weights, edges, claim, claim)
            weights = np.vstack([fewer, weights])
            edges = np.vstack([rerouted, edges])[:, 1:]
        return _without_round_off(weights)

    def _start(self) -> tuple[Floats, Floats]:
        """Return the weights and edges of the whole graph, as a batch of one graph."""
        # A last column holds what each row passes to no one. Every row then sums to 1, so it
        # can be rescaled by its own sum; the textbook 1 − g·g loses edges of 1e-12 to rounding.
        lost = 1 - self._transitions.sum(axis=1)
        edges = np.column_stack([self._transitions, np.where(lost > _LEAST_LOSS, lost, 0.0)])
        return self._weights[None] / max(self._weights.sum(), 1.0), edges[None]

    def plot(self, labels: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
        """Draw the graph.

        Parameters
        ----------
        labels, ax
            As in :func:`swald.plot.graph`.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import swald
        >>> ax = swald.Graph.fixed_sequence(3).plot()
        """
        from .._plots.graph import graph

        return graph(self, labels, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments that rebuild this graph."""
        return {"weights": self._weights.tolist(), "transitions": self._transitions.tolist()}

    def blocks(self) -> list[Block]:
        names = [claim_number(position) for position in range(len(self))]
        rows = [
            [name, _format_weight(weight), *map(_format_weight, edges)]
            for name, weight, edges in zip(names, self._weights, self._transitions, strict=True)
        ]
        return [Table(["", "Weight", *(f"to {name}" for name in names)], rows)]


def node_labels(graph: Graph) -> list[str]:
    """Return the labels that a graph was given with, if any."""
    return graph._labels


def weight_table(graph: Graph) -> Floats:
    """Return a graph's weights for every intersection, by bit mask. A study computes them once."""
    return cached_result(graph._all_weights, graph.weights, graph.transitions)


def _format_weight(weight: float) -> str:
    return "ε" if 0 < weight < INFINITESIMAL else f"{weight:.12g}"
