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

_TITLES = {
    "bias": "Bias",
    "se": "Mean SE",
    "sd": "SD",
    "coverage": "95% coverage",
    "relative_sd": "Relative SD",
}
_MOST_ERRORS = 5


def _with_error(value: float, error: float) -> str:
    scale = 10 * (error or 0.001)  # two digits of the error
    return f"{format_number(value, scale)} ({format_number(error, scale)})"


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayable, Exportable):
    """The result of :func:`simulate`. A column ``x_mcse`` is the Monte Carlo error of x.

    Attributes
    ----------
    estimators : DataFrame
        By quantity and method: ``truth``, ``failed``, ``mean``, ``bias``, ``se``, ``sd``,
        ``se_over_sd``, ``coverage``, and ``relative_sd``, the relative efficiency as the ratio
        of the SD to that of the first method.
    rejections : DataFrame
        By method, test and goal: the ``rate``, and its ``kind``, power or type I error. The
        test ``"unadjusted"`` has each claim alone and the global signed Wald intersection.
    failures : DataFrame
        Every replicate that could not be analysed, with its error.
    settings : mapping
        What repeats the study.
    """

    estimators: pd.DataFrame
    rejections: pd.DataFrame
    failures: pd.DataFrame
    settings: Mapping[str, Any]
    _replicates: pd.DataFrame
    _warned: Mapping[str, int]

    def to_frame(self) -> pd.DataFrame:
        """Return every replicate's estimates, standard errors and 95% limits; NaN if it failed."""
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
        settings, methods = self.settings, self.settings["methods"]
        quality = [
            [*name, *(_with_error(row[key], row[f"{key}_mcse"]) for key in _TITLES)]
            for name, row in self.estimators.iterrows()
        ]
        rates = [
            [*key, *(f"{row.rate:.4f} ({row.rate_mcse:.4f})" for row in rows.itertuples())]
            for key, rows in self.rejections.groupby(["test", "goal", "kind"], sort=False)
        ]
        truth = self.estimators["truth"].groupby("quantity", sort=False).first()
        notes = [
            "True differences: " + ", ".join(f"{k} {v:.5g}" for k, v in truth.items()) + ".",
            f"Monte Carlo errors are in parentheses. Relative SD is against {methods[0]}.",
            *self._failure_lines(),
            *(
                f"{m}: {count:,} replicates gave a warning."
                for m, count in self._warned.items()
                if count
            ),
        ]
        if looks := settings.get("looks"):
            notes.append(
                f"Looks are at calendar times {', '.join(at for at, _ in looks)}. Estimates and "
                "unadjusted tests are the last one's, without any early stop."
            )
        if settings.get("weighting") == "scale":
            notes.append("In the signed Wald test, the weights multiply z.")
        elif settings.get("weighting"):
            notes.append("The claims' weights are shares of alpha.")
        if {"holm", "signed-wald"} <= set(settings["tests"]):
            notes.append(
                "At low correlation Holm can show a claim that the signed Wald test does not."
            )
        return [
            Heading(
                f"Scenario {settings['scenario']['name']}: {settings['replicates']:,} trials of "
                f"{settings['n']:,} subjects, seed {settings['rng']}"
            ),
            Table(["", "Method", *_TITLES.values()], quality, labels=2),
            f"Chance of showing, at one-sided alpha = {settings['alpha']:g}:",
            Table(["Test", "Goal", "Kind", *methods], rates, labels=3),
            Bullets(notes),
        ]

    def _failure_lines(self) -> list[str]:
        if self.failures.empty:
            return ["No replicate failed."]
        counts = (
            self.failures.groupby(["method", "error"])
            .size()
            .sort_values(ascending=False, kind="stable")
        )
        totals = ", ".join(
            f"{n:,} for {m}" for m, n in self.failures.groupby("method").size().items()
        )
        return [
            f"Failed replicates: {totals}. They count as showing no claim, and give no estimate.",
            *(
                f"{n:,} x {method}: {error}"
                for (method, error), n in counts.head(_MOST_ERRORS).items()
            ),
        ]
