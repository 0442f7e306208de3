"""The result of :meth:`truncscore.Fit.by_subgroup`."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from swald.plugin import Block, Bullets, Displayable, Exportable, Heading, record, unknown

from ..._base.findings import Finding
from ..._base.labels import Labels
from ..._estimands.base import Estimand
from . import wording
from .effects import ContrastEffects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIRECTIONS = {"higher": ">", "lower": "<"}


@dataclass(frozen=True, eq=False, repr=False)
class SubgroupAnalysis(Displayable, Exportable):
    """The result of :meth:`Fit.by_subgroup`: treatment effects within levels of baseline factors.

    It is descriptive. Nothing in it is adjusted for multiplicity.

    Attributes
    ----------
    level : float
        The confidence level of the intervals.
    notes : tuple of str
        The warnings about the factors, and about the working models within levels.
    """

    level: float
    notes: tuple[str, ...]
    _contrasts: tuple[ContrastEffects, ...]
    _labels: Labels
    _findings: tuple[Finding, ...]

    @property
    def interactions(self) -> pd.DataFrame:
        """By contrast and factor: the F ``statistic``, ``df``, ``denominator_df`` and ``pvalue``.

        The p-value is two-sided. It is NaN if fewer than two levels are large enough.
        """
        rows = [
            {"contrast": contrast.name, "factor": factor.factor, **asdict(factor.interaction)}
            for contrast in self._contrasts
            for factor in contrast.factors
        ]
        return pd.DataFrame(rows).set_index(["contrast", "factor"])

    def to_frame(self) -> pd.DataFrame:
        """Return a row per contrast, factor and level, after one for everyone with both empty.

        The columns are ``n_control``, ``n_active``, ``estimate``, ``se``, ``lower``, ``upper``,
        ``df``, ``too_small``, its ``reason``, and the factor's ``interaction_pvalue``. A ratio is
        given as its logarithm, and as itself in ``exp_estimate``, ``exp_lower`` and ``exp_upper``.
        """
        rows = []
        is_ratio = []
        for contrast in self._contrasts:
            entries = [("", contrast.overall, np.nan)]
            for factor in contrast.factors:
                pvalue = factor.interaction.pvalue
                entries += [(factor.factor, effect, pvalue) for effect in factor.levels]
            for factor_name, effect, pvalue in entries:
                row = {"contrast": contrast.name, "factor": factor_name, **asdict(effect)}
                del row["in_test"]
                row |= {"too_small": bool(effect.too_small), "reason": effect.too_small}
                rows.append(row | {"interaction_pvalue": pvalue})
                is_ratio.append(contrast.estimand.is_ratio)
        table = pd.DataFrame(rows)
        if any(is_ratio):
            for key in ("estimate", "lower", "upper"):
                table[f"exp_{key}"] = np.exp(table[key].where(np.array(is_ratio)))
        return table.set_index(["contrast", "factor", "level"])

    def to_dict(self) -> dict[str, Any]:
        fields = {
            "level": self.level,
            "estimates": self.to_frame().reset_index().to_dict("records"),
            "interactions": self.interactions.reset_index().to_dict("records"),
            "notes": [wording.DESCRIPTIVE, *self.notes],
        }
        return record("subgroup_analysis", fields)

    def plot(
        self, estimand: str | None = None, ax: Axes | None = None, *, better: str | None = None
    ) -> Axes:
        """Draw the forest plot of one contrast, with all levels on one axis.

        Parameters
        ----------
        estimand : str, optional
            The contrast's name, as in a claim; by default the first.
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.
        better : {"higher", "lower"}, optional
            Which values favour active treatment. By default lower risks and hazards do, and higher
            values of anything else.

        Returns
        -------
        Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import truncscore
        >>> fit = truncscore.estimate(truncscore.appendix_trial(), "a", "time", "status", 2)
        >>> fit.by_subgroup(["x2", "x1 >= 45"]).plot("event_free").get_xscale()
        'linear'
        """
        from .forest import forest

        contrast = self._find(estimand)
        if better is not None and better not in tuple(_DIRECTIONS):
            raise unknown("better", better, _DIRECTIONS)
        direction = contrast.estimand.direction if better is None else _DIRECTIONS[better]
        return forest(contrast, self._labels, self.level, direction, ax)

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading("Treatment effects by subgroup"), wording.DESCRIPTIVE]
        for contrast in self._contrasts:
            blocks.append(wording.effect_table(contrast, self._labels, self.level))
            blocks += wording.exclusions(contrast)
        return [*blocks, Bullets([wording.INTERACTION, *wording.shown_notes(self.notes)])]

    def _find(self, name: str | None) -> ContrastEffects:
        for contrast in self._contrasts:
            if name is None or name in names_of_contrast(contrast.estimand, contrast.arm):
                return contrast
        raise unknown("estimand", name, [contrast.name for contrast in self._contrasts])


def names_of_contrast(estimand: Estimand, arm: int) -> list[str]:
    """What a user may call a contrast: with or without its arms, and a ratio without ``log_``."""
    names = [estimand.contrast_names()[arm - 1], estimand.contrast_name()]
    if estimand.is_ratio:
        names += [name.removeprefix("log_") for name in names]
    return names


def reported_notes_of(analysis: SubgroupAnalysis, labels: Labels) -> list[str]:
    """The notes of a subgroup analysis, in the words of a report."""
    texts = (f"{note.reported(labels)} {note.meaning()}".rstrip() for note in analysis._findings)
    return list(dict.fromkeys(texts))


def contrasts_of(analysis: SubgroupAnalysis) -> tuple[ContrastEffects, ...]:
    """The contrasts behind a subgroup analysis, for the package's own use."""
    return analysis._contrasts
