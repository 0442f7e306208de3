"""The result of :func:`truncscore.simulate`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from swald.plugin import (
    Block,
    Bullets,
    Displayable,
    Exportable,
    Heading,
    Table,
    format_number,
    record,
)

# The measures that are printed, with their headings.
_HEADINGS = {
    "bias": "Bias",
    "se": "Mean SE",
    "sd": "SD",
    "coverage": "95% coverage",
    "relative_sd": "Relative SD",
}
_MAX_ERRORS_PRINTED = 5
# A value without Monte Carlo error is printed as if it had this one.
_NOMINAL_MCSE = 0.001


def _format_with_mcse(value: float, mcse: float) -> str:
    """Write a value and its Monte Carlo error, both to two digits of that error."""
    scale = 10 * (mcse or _NOMINAL_MCSE)
    return f"{format_number(value, scale)} ({format_number(mcse, scale)})"


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayable, Exportable):
    """The result of :func:`simulate`: the operating characteristics of each method and test.

    A column whose name ends in ``_mcse`` holds a Monte Carlo standard error.

    Attributes
    ----------
    estimators : DataFrame
        One row per quantity and method. The columns are ``truth``, ``failed``, ``mean``, ``bias``,
        ``se`` (the mean standard error), ``sd`` (the empirical one), ``se_over_sd``, ``coverage``
        and ``relative_sd``, which is ``sd`` divided by that of the first method.
    rejections : DataFrame
        One row per method, test and goal, with the rejection ``rate``. Its ``kind`` says whether
        that is a power or a type I error. The rows of the test ``"unadjusted"`` give each claim
        without adjustment for multiplicity, and the global signed Wald test.
    failures : DataFrame
        The replicates that could not be analysed, each with its error message.
    settings : mapping
        The settings needed to repeat the study.
    """

    estimators: pd.DataFrame
    rejections: pd.DataFrame
    failures: pd.DataFrame
    settings: Mapping[str, Any]
    _replicates: pd.DataFrame
    _warned: Mapping[str, int]
    _is_hierarchical: bool = False

    def to_frame(self) -> pd.DataFrame:
        """Return each replicate's estimates, standard errors and 95% limits (NaN if it failed)."""
        return self._replicates.copy()

    def to_dict(self) -> dict[str, Any]:
        fields = {
            "settings": self.settings,
            "estimators": self.estimators.reset_index().to_dict("records"),
            "rejections": self.rejections.reset_index().to_dict("records"),
            "failures": self.failures.to_dict("records"),
            "warned": self._warned,
        }
        return record("study", fields)

    def blocks(self) -> list[Block]:
        settings = self.settings
        return [
            Heading(
                f"Scenario {settings['scenario']['name']}: {settings['replicates']:,} trials of "
                f"{settings['n']:,} subjects, seed {settings['rng']}"
            ),
            self._estimator_block(),
            f"Chance of showing, at one-sided alpha = {settings['alpha']:g}:",
            self._rejection_block(),
            Bullets(self._note_lines()),
        ]

    def _estimator_block(self) -> Table:
        rows = []
        for labels, row in self.estimators.iterrows():
            cells = [_format_with_mcse(row[name], row[f"{name}_mcse"]) for name in _HEADINGS]
            rows.append([*labels, *cells])
        return Table(["", "Method", *_HEADINGS.values()], rows, labels=2)

    def _rejection_block(self) -> Table:
        rejections = self.rejections
        if self._is_hierarchical:  # every local test then gives the same decisions
            first, *others = self.settings["tests"]
            rejections = rejections.drop(others, level="test")
            rejections = rejections.rename({first: "hierarchical"}, level="test")
        rows = []
        for labels, by_method in rejections.groupby(["test", "goal", "kind"], sort=False):
            cells = [f"{row.rate:.4f} ({row.rate_mcse:.4f})" for row in by_method.itertuples()]
            rows.append([*labels, *cells])
        return Table(["Test", "Goal", "Kind", *self.settings["methods"]], rows, labels=3)

    def _note_lines(self) -> list[str]:
        settings = self.settings
        truth = self.estimators["truth"].groupby("quantity", sort=False).first()
        true_values = ", ".join(f"{name} {value:.5g}" for name, value in truth.items())
        reference = settings["methods"][0]
        estimands = settings["options"].get("estimands")
        lines = [
            f"True {'contrasts' if estimands else 'differences'}: {true_values}.",
            f"Monte Carlo errors are in parentheses. Relative SD is against {reference}.",
            *self._failure_lines(),
        ]
        for method, count in self._warned.items():
            if count:
                replicates = "replicate" if count == 1 else "replicates"
                lines.append(f"{method}: {count:,} {replicates} gave a warning.")
        if settings.get("looks"):
            times = ", ".join(time for time, _ in settings["looks"])
            lines.append(
                f"Looks are at calendar times {times}. Estimates and unadjusted tests are the last "
                "one's, without any early stop."
            )
        return [*lines, *self._testing_lines()]

    def _testing_lines(self) -> list[str]:
        settings = self.settings
        if self._is_hierarchical:
            return [
                "The claims are tested in a hierarchy (fixed sequence), each at the full alpha."
            ]
        lines = []
        if settings.get("weighting") == "scale":
            lines.append("In the signed Wald test, the weights multiply z.")
        elif settings.get("weighting"):
            lines.append("The claims' weights are shares of alpha.")
        if {"holm", "signed-wald"} <= set(settings["tests"]):
            lines.append(
                "At low correlation Holm can show a claim that the signed Wald test does not."
            )
        return lines

    def _failure_lines(self) -> list[str]:
        """Count the failed replicates by method, and list the most frequent errors."""
        if self.failures.empty:
            return ["No replicate failed."]
        by_method = self.failures.groupby("method").size()
        totals = ", ".join(f"{count:,} for {method}" for method, count in by_method.items())
        lines = [
            f"Failed replicates: {totals}. They count as showing no claim, and give no estimate."
        ]
        by_error = self.failures.groupby(["method", "error"]).size()
        most_frequent = by_error.sort_values(ascending=False, kind="stable")
        for (method, error), count in most_frequent.head(_MAX_ERRORS_PRINTED).items():
            lines.append(f"{count:,} x {method}: {error}")
        return lines
