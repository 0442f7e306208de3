"""The result of :func:`truncscore.estimate`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

import swald
from swald.plugin import Block, Exportable, Summarised

from .._base.labels import read_landmark_names
from . import tables, wording
from .baseline import baseline_table
from .claims import Claims, Test, closed_test_of
from .record import FitRecord
from .related import related_table
from .sensitivity import jump, scans
from .sensitivity import shifts as shifting
from .sensitivity.comparison import compare_given
from .sensitivity.retest import Retest
from .sensitivity.sweep import Sweep
from .sensitivity.tipping_map import TippingMap
from .stored import fit_as_dict
from .subgroups import analysis as subgroup_analysis
from .subgroups.result import SubgroupAnalysis
from .summary import summary_blocks
from .visit_means import visit_means

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised, Exportable):
    """The result of :func:`estimate`: a trial's estimates and their joint covariance.

    Print it for a summary, and call :meth:`test` to test claims about the treatment effects.
    """

    _record: FitRecord

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings and routine notes, such as scores set aside and models simplified."""
        return tuple(map(str, self._record.all_notes))

    @property
    def method(self) -> str:
        """The name of the estimator that was used."""
        return self._record.settings.method

    @property
    def assumptions(self) -> list[str]:
        """Sentences that describe the working models and the method's assumptions."""
        return wording.method_lines(self._record)

    @property
    def contrasts(self) -> swald.Estimates:
        """The treatment effects, each comparing an active arm with control.

        Differences have names such as ``y``, ``event_free``, ``risk_1`` and ``utility_y``, and the
        logarithm of a ratio is ``log_ratio_y``. Where needed, a name also gives the landmark
        (``event_free@2``), the arms (``y[high vs placebo]``) or the subgroup (``y in older``).
        """
        return self._record.contrasts

    @property
    def arms(self) -> swald.Estimates:
        """The estimates in each arm, with names such as ``y[0]`` and ``event_free[1]``."""
        return self._record.arms

    @property
    def counts(self) -> pd.DataFrame:
        """The disposition of the subjects in each arm.

        It counts those randomised, those with an event or censored before the landmark, and the
        scores that were observed, missing or set aside.
        """
        return tables.count_table(self._record)

    @property
    def baseline(self) -> pd.DataFrame:
        """The baseline characteristics of each arm.

        Each level of a categorical variable has a ``count`` and a ``share``, and a numeric variable
        has a ``mean`` and an ``sd``. The table covers the covariates, the strata, the columns that
        define subgroups, and each score's ``_base`` column.
        """
        return baseline_table(self._record.trial, self._record.baseline_columns)

    @property
    def positivity(self) -> pd.DataFrame:
        """Diagnostics of the inverse probability weights in each arm.

        The table gives the smallest estimated probabilities of being uncensored and of being
        observed, and the largest weight. With a history, each ``visit`` has a row with the
        cumulative probabilities up to that visit. The table is empty unless the method is doubly
        robust or longitudinal.
        """
        return tables.positivity_table(self._record)

    @property
    def attendance(self) -> pd.DataFrame:
        """The disposition of the subjects at each visit, by arm.

        A subject has ``attended`` if any marker was measured, and has ``missed`` the visit if they
        came to a later one. They have ``dropped_out`` if they never came again but were still
        followed for the event. The rest were ``censored`` or had the ``event`` before the visit.
        """
        return tables.attendance_table(self._record.trial)

    @property
    def visit_means(self) -> pd.DataFrame:
        """Each marker's mean among the event-free, by visit and arm, with 95% confidence limits.

        At a landmark these are the fit's estimates. Each earlier visit is analysed as if it were a
        landmark, using the default working models with all the fit's covariates. A visit with too
        few values has NaN.
        """
        return self._visit_means.copy()

    def test(self, claims: Claims = None, alpha: float = 0.025, **options: Any) -> swald.ClosedTest:
        """Test claims about the treatment effects, controlling the family-wise error rate.

        This runs :func:`swald.closed_test` on :attr:`contrasts`.

        Parameters
        ----------
        claims : list of str, optional
            The claims, such as ``"y > 0"`` for superiority or ``"event_free > -0.05"`` for
            non-inferiority. The default claims that active treatment raises every score, utility
            and event-free probability, and lowers every risk. It leaves out any survivor bounds.
        alpha, **options
            The one-sided significance level, and the other options of :func:`swald.closed_test`.

        Returns
        -------
        ClosedTest
            The decision and the adjusted p-value of each claim.

        References
        ----------
        Holst, Nordland, Furberg, Damgaard and Pipper. A framework for joint assessment of a
        terminal event and a score existing only in the absence of the terminal event.

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.appendix_trial()
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", observed="r")
        >>> fit.test(["y > 0", "event_free > -0.05"]).rejected.tolist()
        [True, True]
        """
        return closed_test_of(self._record, claims, alpha, **options)

    def shift_missing(
        self, shifts: Mapping[Any, float], *, score: str | None = None, after: str | None = None
    ) -> Fit:
        """Return the fit under a delta adjustment, in which missing scores are shifted.

        The analysis assumes that scores are missing at random. Here the missing scores in an arm
        are ``shifts[arm]`` higher than that assumption implies. The shift applies to every
        event-free subject without a score, including those who were censored. At a cut, that
        includes those who have not yet reached the landmark. It replaces any earlier shift of that
        score, and also moves the score's utility.

        Parameters
        ----------
        shifts : mapping
            The shift for each arm, in the unit of the score. Arms that are left out get none.
        score : str, optional
            Needed if the fit has several.
        after : str, optional
            The name of a declared intercurrent event. Only those who had it before the landmark
            are shifted.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.scenarios.scenario("base").generate(2000)
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", "x1")
        >>> (fit.shift_missing({1: -5}).contrasts.values - fit.contrasts.values).round(2).to_dict()
        {'y': -0.45, 'event_free': 0.0}
        """
        (shifted,) = shifting.shift_missing([self._record], shifts, score, after)
        return Fit(shifted)

    def jump_to_reference(
        self, score: str | Sequence[str] | None = None, *, after: str | None = None
    ) -> Fit:
        """Return the fit under a jump to reference, in which the unobserved lose their benefit.

        The event-free subjects of each active arm who have no score get the mean of the event-free
        controls with their baseline covariates. That includes the censored, by their probability
        of being event-free, but not those who had yet to reach the landmark at a cut. With earlier
        visits, a subject stays as far above or below that mean as those visits predict.

        Nothing is simulated. The standard errors are frequentist, and smaller than those of
        multiple imputation with Rubin's rules. The score's responders, utility, ratio and change
        follow the jump. An estimand that needs more than a mean, such as its win odds, is left out
        with a warning.

        Parameters
        ----------
        score : str or list of str, optional
            The scores that jump; by default all. ``"y"`` stands for ``y@1`` and ``y@2``.
        after : str, optional
            The name of a declared intercurrent event. Only those who had it before the landmark
            jump.

        Returns
        -------
        Fit

        References
        ----------
        Carpenter, Roger and Kenward (2013). Journal of Biopharmaceutical Statistics 23, 1352–1371.

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.scenarios.scenario("base").generate(2000)
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", "x1")
        >>> (fit.jump_to_reference("y").contrasts.values - fit.contrasts.values).round(2).to_dict()
        {'y': -0.32, 'event_free': 0.0}
        """
        return Fit(jump.jump_to_reference(self._record, score, after))

    def tipping_points(
        self,
        claims: Claims = None,
        alpha: float = 0.025,
        *,
        score: str | None = None,
        arm: Any = None,
        values: Sequence[float] | None = None,
        after: str | None = None,
        **options: Any,
    ) -> Sweep:
        """Run a tipping-point analysis of the missing scores.

        It repeats the test while shifting the missing scores, as :meth:`shift_missing` does, and
        finds the shift at which each claim's decision changes.

        Parameters
        ----------
        claims, alpha, **options
            As in :meth:`test`.
        score : str, optional
            Needed if the fit has several.
        arm : label or list of labels, optional
            The arms whose missing scores are shifted. The default is every active arm.
        values : list of numbers, optional
            The shifts to try. By default they extend to the last tipping point, up to 16 standard
            deviations of the score in each direction. For a 0/1 score, they run from no responders
            among the missing to all responders.
        after : str, optional
            The name of a declared intercurrent event. Only those who had it before the landmark
            are shifted.

        Returns
        -------
        Sweep
            It has the estimates and adjusted p-values at each shift. Its ``changes`` are the
            tipping points.

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.scenarios.scenario("base").generate(2000)
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", "x1")
        >>> fit.tipping_points("y > 0").changes["value"].round(1).tolist()
        [-14.4]
        """
        retest = Retest(claims, alpha, options)
        return scans.tipping_points([self._record], retest, score, arm, values, after)

    def tipping_map(
        self,
        claims: Claims = None,
        alpha: float = 0.025,
        *,
        score: str | None = None,
        values: Sequence[float] | None = None,
        control_values: Sequence[float] | None = None,
        after: str | None = None,
        **options: Any,
    ) -> TippingMap:
        """Run a two-way tipping-point analysis, which shifts the missing scores in both arms.

        Parameters
        ----------
        claims, alpha, score, after, **options
            As in :meth:`tipping_points`.
        values, control_values : list of numbers, optional
            The shifts in the active arms, and those in the control arm if they differ. By default
            there are eleven. They extend until a decision changes, up to 8 standard deviations.

        Returns
        -------
        TippingMap

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.scenarios.scenario("base").generate(2000)
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", "x1")
        >>> fit.tipping_map("y > 0", values=[-20, 0, 20]).conclusions
        ['y > 0: shown at 6 of the 9 pairs of shifts.']
        """
        retest = Retest(claims, alpha, options)
        return scans.tipping_map([self._record], retest, score, values, control_values, after)

    def by_subgroup(
        self,
        factors: str | Sequence[str],
        estimands: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
    ) -> SubgroupAnalysis:
        """Estimate treatment effects within the levels of baseline factors, and test interaction.

        Each level is analysed by itself, with the fit's method and options. The analysis is
        descriptive. For a claim about a subgroup, give ``subgroups`` to :func:`estimate`.

        Parameters
        ----------
        factors : str or list of str
            Baseline columns of the data, or conditions on them such as ``"age >= 65"``. They need
            not be covariates.
        estimands : str or list of str, optional
            The contrasts to estimate, named as in a claim; by default all but survivor bounds.
        level : float
            The confidence level.

        Returns
        -------
        SubgroupAnalysis
            The estimates with their numbers of subjects, the tests, and a forest plot.

        References
        ----------
        Welch (1951). Biometrika 38, 330–336.

        Examples
        --------
        >>> import truncscore
        >>> fit = truncscore.estimate(truncscore.appendix_trial(), "a", "time", "status", 2)
        >>> fit.by_subgroup(["x2", "x1 >= 45"]).interactions["df"].tolist()
        [1, 1]
        """
        return subgroup_analysis.by_subgroup(self._record, factors, estimands, level)

    def labelled(
        self,
        names: Mapping[str, str] | None = None,
        *,
        arms: Mapping[Any, str] | None = None,
        time_unit: str | None = None,
        event_free: str | None = None,
        landmarks: Mapping[float, str] | None = None,
    ) -> Fit:
        """Return the same fit with labels for its plots and reports.

        They are added to any variable labels in the data file. Claims still use the column names,
        and no number changes.

        Parameters
        ----------
        names : mapping, optional
            The label of each column, responder, subgroup or ``risk_<cause>``. Put a unit last, in
            parentheses: ``{"egfr": "eGFR (mL/min)"}``.
        arms : mapping, optional
            The name of each arm: ``{0: "placebo"}``.
        time_unit : str, optional
            Such as ``"years"``.
        event_free : str, optional
            How to describe subjects without a terminal event, such as
            ``"alive without kidney failure"``.
        landmarks : mapping, optional
            The name of each landmark, horizon or visit time: ``{1461: "4 years"}``.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import truncscore
        >>> fit = truncscore.estimate(truncscore.appendix_trial(), "a", "time", "status", 2)
        >>> fit.labelled(time_unit="years").plot().get_xlabel()
        'Years since randomisation'
        """
        for argument, mapping in (("names", names), ("arms", arms), ("landmarks", landmarks)):
            if not isinstance(mapping or {}, Mapping):
                raise swald.InputError(f"{argument} maps each of them to its text.")
        record = self._record
        name_labels = {str(name): str(text) for name, text in (names or {}).items()}
        arm_labels = {
            record.trial.arm_names[record.find_arm(arm)]: str(text)
            for arm, text in (arms or {}).items()
        }
        times = [*record.times, *(measure.time for measure in record.trial.history)]
        time_labels = read_landmark_names(landmarks or {}, times)
        labels = record.labels.merged(name_labels, arm_labels, time_unit, event_free, time_labels)
        return Fit(replace(record, labels=labels))

    def to_report(
        self,
        path: str | os.PathLike[str],
        test: swald.ClosedTest | swald.SequentialTest,
        *,
        sweeps: Sequence[Sweep | TippingMap | Fit] = (),
        by_subgroup: SubgroupAnalysis | None = None,
        title: str = "",
    ) -> None:
        """Write a report of the analysis, as a web page or a Word document.

        It has the conclusions, numbered tables and figures, any sensitivity analyses, and the
        statistical methods.

        Parameters
        ----------
        path : path
            It ends in ``.html`` or ``.docx``. Any other name gets HTML, with a warning.
        test : ClosedTest or SequentialTest
            A test of this fit's contrasts. With several looks, use the fit of the latest.
        sweeps : list of Sweep, TippingMap or Fit, optional
            The sensitivity analyses to include: scans, and results of :meth:`shift_missing` and
            :meth:`jump_to_reference`. One table sets them and any survivor bounds beside the main
            result, and repeats ``test`` under each. To repeat a sequential test, use a plan.
        by_subgroup : SubgroupAnalysis, optional
            The result of :meth:`by_subgroup`, to include as forest plots.
        title : str, optional
            It also heads every printed page.

        Examples
        --------
        >>> import tempfile, truncscore
        >>> fit = truncscore.estimate(truncscore.appendix_trial(), "a", "time", "status", 2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.to_report(f"{folder}/report.html", fit.test("event_free > -0.05"))
        """
        from .report.sections import fit_report

        if not isinstance(test, Test):
            raise swald.InputError("test must be the result of fit.test or swald.sequential_test.")
        analyses = list(sweeps) if isinstance(sweeps, Iterable) else [sweeps]
        if not all(isinstance(analysis, Sweep | TippingMap | Fit) for analysis in analyses):
            raise swald.InputError(
                "sweeps must be a list of results of fit.tipping_points, fit.tipping_map, "
                "fit.utility_sweep, fit.shift_missing or fit.jump_to_reference."
            )
        fits = [record_of(analysis) for analysis in analyses if isinstance(analysis, Fit)]
        scanned = [analysis for analysis in analyses if not isinstance(analysis, Fit)]
        comparison = compare_given(self._record, test, fits, scanned)
        report = fit_report(self._record, test, scanned, comparison, title, by_subgroup=by_subgroup)
        report.write(path)

    def utility_sweep(
        self,
        claims: Claims = None,
        alpha: float = 0.025,
        *,
        values: Sequence[float],
        score: str | None = None,
        **options: Any,
    ) -> Sweep:
        """Vary the value that a score is given after a terminal event, and repeat the test.

        The result has the values at which each claim's decision changes.

        Parameters
        ----------
        values : list of numbers
            The values to try, in the unit of the score.
        claims, alpha, score, **options
            As in :meth:`tipping_points`.

        Returns
        -------
        Sweep

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.appendix_trial()
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", observed="r")
        >>> fit.utility_sweep("utility_y > 3", values=[-99, 0]).changes["value"].round().tolist()
        [-50.0]
        """
        retest = Retest(claims, alpha, options)
        return scans.utility_sweep([self._record], retest, score, values)

    def plot(self, ax: Axes | None = None, *, estimand: str | None = None) -> Axes:
        """Draw each arm's Kaplan–Meier event-free curve, with the numbers at risk.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.
        estimand : str, optional
            The name of a :class:`HazardRatio`, to draw the curves for its event. A name such as
            ``"hr in older"`` draws those of a subgroup.

        Returns
        -------
        Axes
            The axes that were drawn on.

        References
        ----------
        Kaplan and Meier (1958). Journal of the American Statistical Association 53, 457–481.

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.appendix_trial()
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", observed="r")
        >>> ax = fit.plot()
        """
        from .hazard_curves import hazard_curves
        from .plots import event_free_curves

        record = self._record
        if estimand is not None:
            return hazard_curves(record, estimand, ax)
        return event_free_curves(record.trial, record.labels, record.times, ax)

    def plot_visits(self, figure: Figure | None = None) -> Figure:
        """Plot each marker's :attr:`visit_means` over time, above the Kaplan–Meier curves.

        Parameters
        ----------
        figure : matplotlib Figure, optional
            An empty figure to draw on; by default a new one.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.scenarios.scenario("dropout").generate(1000)
        >>> history = {"y@0.5": 0.5, "y@1": 1, "y@1.5": 1.5}
        >>> fit = truncscore.estimate(
        ...     data, "a", "time", "status", 2, "y", "x1", method="longitudinal", history=history
        ... )
        >>> len(fit.plot_visits().axes)
        2
        """
        from .plots import visit_curves

        return visit_curves(self._visit_means, self._record.trial, self._record.labels, figure)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return the estimates in each arm and their contrasts, with confidence intervals.

        Parameters
        ----------
        level : float
            The two-sided confidence level.

        Returns
        -------
        DataFrame
            One row per estimate. For those on the log scale, ``exp_estimate``, ``exp_lower`` and
            ``exp_upper`` give the geometric mean, probability or ratio itself.

        Examples
        --------
        >>> import truncscore
        >>> data = truncscore.appendix_trial()
        >>> fit = truncscore.estimate(data, "a", "time", "status", 2, "y", observed="r")
        >>> fit.to_frame().loc["y", ["lower", "upper"]].astype(float).round(2).tolist()
        [1.48, 3.82]
        """
        return tables.estimate_table(self._record, level)

    def related_measures(self, level: float = 0.95) -> pd.DataFrame:
        """Return descriptive measures that go with the contrasts, with confidence intervals.

        For a :class:`WinOdds` they are the win probability, the net benefit, the win ratio, and the
        shares of pairs that are won, lost and tied. For :class:`SurvivorBounds` they are the
        interval of the effect and the share of scores that is trimmed, under the lower bound. They
        are not among the :attr:`contrasts`.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            The ``estimate``, ``lower`` and ``upper``, by ``contrast`` and ``measure``.

        Examples
        --------
        >>> import truncscore
        >>> fit = truncscore.estimate(
        ...     truncscore.appendix_trial(), "a", "time", "status", 2, "y", observed="r",
        ...     estimands={"win": truncscore.WinOdds("y")},
        ... )
        >>> fit.related_measures().loc["log_win", "win_ratio"].round(2).tolist()
        [1.21, 1.12, 1.3]
        """
        return related_table(self._record, level)

    def to_dict(self) -> dict[str, Any]:
        return fit_as_dict(self._record)

    def blocks(self) -> list[Block]:
        return summary_blocks(self._record)

    def detail_blocks(self) -> list[Block]:
        return wording.fit_blocks(self._record)

    @cached_property
    def _visit_means(self) -> pd.DataFrame:
        return visit_means(self._record)


def record_of(fit: Fit) -> FitRecord:
    """The record behind a fit, for the package's own use."""
    return fit._record
