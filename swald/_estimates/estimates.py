"""Named estimates with their joint covariance: the input of every test."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.checks import Floats, as_floats, check_covariance
from .._base.errors import InputError, SwaldWarning, listing, warn
from .._base.kinds import SampleWarning
from .._base.precision import Precision, half_units, rounding_errors
from .._io.display import Block, Displayable
from .._io.output import Exportable, record
from .alignment import (
    aligned_cov,
    aligned_influence,
    as_pandas,
    check_names,
    check_subjects,
    index_of,
    named_values,
)
from .contents import (
    Contents,
    HasContents,
    columns_of,
    from_contents,
    influence_covariance,
    with_changes,
)
from .degrees_of_freedom import DegreesOfFreedom, read_df
from .delta_method import jacobian
from .descriptions import Description, descriptions_to_dict, read_descriptions
from .expressions import linear_form, refuse_numbers_that_are_names, tokenize
from .notes import Caution, Note
from .proportions import Proportions, checked_proportions, proportions_to_dict
from .pvalues import checked_pvalues, refuse_bounded_pvalues, z_of_pvalues, z_rounding
from .tables import interval_table, printed_blocks
from .unknown_correlations import (
    read_correlation,
    rounding_errors_by_block,
    standard_errors,
)

_GivenNote = str | SwaldWarning | Caution

_WALD_VARIANCE = Note(
    "A transformation of probabilities has the Wald variance, which is too small with few events. "
    "To keep the Farrington-Manning test, state a ratio as a linear claim, such as 'a - 1.3 * b < "
    "0'."
)
# A probability of 0 or 1 has no standard error. It is differentiated as if it had this one, so
# that its notes reach the functions that depend on it.
_LEAST_SE_OF_PROBABILITY = 1e-6


class Estimates(HasContents, Displayable, Exportable):
    """Named estimates with their joint covariance. Every test takes these as its input.

    The estimates are treated as multivariate normal, or as t statistics if ``df`` is given. Give
    exactly one of ``cov``, ``se`` and ``influence``. Index the object by a name, or a list of
    names, to select estimates.

    Parameters
    ----------
    values : array_like, Series or mapping
        The point estimates.
    cov : array_like or DataFrame, optional
        The covariance matrix. A DataFrame is matched to the estimates by its labels.
    influence : DataFrame or array_like, optional
        The influence functions, with a row for each subject and a column for each estimate. The
        covariance is ``influence.T @ influence / n**2``. Index the rows by subject id if you will
        :func:`stack` these estimates with others.
    names : sequence of str, optional
        The names of the estimates. The default is the labels of ``values``, ``cov`` or
        ``influence``.
    log_ratios : sequence of str, optional
        The names of the estimates that are log ratios. A claim about one named ``log_hr`` can be
        written on the ratio scale, as ``"hr < 1.3"``. A margin that looks like a ratio, but is
        applied to the logarithm, gives a warning.
    subjects : Series or Index, optional
        The subject id of each row of ``influence``, for use when its index holds only row numbers.
        It must carry the name of the id column. :func:`stack` matches subjects on these ids if
        all the estimates have them.
    se : array_like or mapping, optional
        The standard errors.
    corr : array_like, optional
        The correlation matrix that goes with ``se``, with NaN for each unknown correlation. By
        default all are unknown, which is not the same as zero. The estimates must fall into
        blocks within which every correlation is known.
    df : number, array_like or mapping, optional
        The degrees of freedom, such as Kenward–Roger's, as one number or one for each estimate.
        Tests and confidence intervals then use the t and F distributions. A contrast has the
        smallest degrees of freedom among its terms.
    pooled : bool
        Whether the covariance is a single estimated variance times a known matrix, as in ANOVA.
        Tests are then exact for normal data, and more powerful. ``df`` must be a single number.
    proportions : swald.plugin.Proportions, optional
        The binomial proportions that the estimates are computed from. Their variance is then
        estimated under the null hypothesis, as in the Farrington–Manning test.
    notes : mapping, optional
        For each name, notes to show with every test that uses the estimate. A note that is a
        :class:`SwaldWarning` is also issued as a warning. Use a :class:`swald.plugin.Caution` for
        a note that applies only to some claims.
    ranges : mapping, optional
        For each name, the smallest and largest possible values, such as ``(-1, 1)`` for a risk
        difference. A margin that is not strictly between them is an error. :meth:`contrast`
        derives the range of each contrast, but :meth:`transform` does not.

        Giving a range, even ``(-inf, inf)``, also makes the check of the scale stricter. For an
        estimate in ``log_ratios``, a non-zero margin must then be stated for the ratio, or with
        ``log()``. For any other estimate, using ``exp()`` or ``log()`` is an error if the range is
        finite, and gives a warning otherwise.
    labels : mapping, optional
        For each name, the words to use in conclusions, such as ``"the difference in eGFR"``. For
        a log ratio, describe the ratio itself.

    Examples
    --------
    >>> import swald
    >>> est = swald.Estimates([5.0, 2.0], cov=[[1, 0.5], [0.5, 1]], names=["high", "placebo"])
    >>> est.contrast({"gain": "high - placebo"}).se.to_dict()
    {'gain': 1.0}
    """

    def __init__(
        self,
        values: ArrayLike | Mapping[str, float],
        cov: ArrayLike | None = None,
        *,
        influence: ArrayLike | None = None,
        names: Iterable[str] | None = None,
        log_ratios: Iterable[str] = (),
        subjects: pd.Series | pd.Index | None = None,
        se: ArrayLike | Mapping[str, float] | None = None,
        corr: ArrayLike | None = None,
        df: ArrayLike | Mapping[str, float] | None = None,
        pooled: bool = False,
        proportions: Proportions | None = None,
        notes: Mapping[str, _GivenNote | Iterable[_GivenNote]] | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> None:
        if sum(argument is not None for argument in (cov, influence, se)) != 1:
            raise InputError("Give exactly one of cov and influence, or else se.")
        if corr is not None and se is None:
            raise InputError("corr goes with se. Give the standard errors too, or only cov.")
        cov = as_pandas(cov)
        influence = as_pandas(influence)
        corr = as_pandas(corr)
        values, names, keys = named_values(values, _labelled(cov, influence, se, corr), names)
        by_subject = ids = rounding = typed_corr = None
        if influence is not None:
            by_subject, ids = aligned_influence(influence, keys)
            matrix = influence_covariance(by_subject)
        elif cov is not None:
            matrix = check_covariance(aligned_cov(cov, keys), names, "cov")
            rounding = rounding_errors(matrix)
        else:
            errors = standard_errors(se, keys)
            matrix = read_correlation(corr, keys) * np.outer(errors, errors)
            rounding = rounding_errors_by_block(matrix)
            typed_corr = np.count_nonzero(~np.isnan(matrix), axis=1) > 1
        ratio_names = {names[column] for column in columns_of(log_ratios, names)}
        self._contents = Contents(
            names=names,
            values=values,
            cov=matrix,
            influence=by_subject,
            ids=ids,
            subjects=None if subjects is None else check_subjects(subjects, ids),
            precision=None if rounding is None else Precision(half_units(values), rounding),
            freedom=read_df(df, pooled, keys),
            proportions=checked_proportions(proportions, len(names)),
            descriptions=read_descriptions(names, ratio_names, ranges, labels, notes),
            typed_corr=typed_corr,
        )

    @classmethod
    def from_pvalues(
        cls,
        pvalues: ArrayLike | Mapping[str, float],
        corr: ArrayLike | None = None,
        *,
        names: Iterable[str] | None = None,
    ) -> Estimates:
        """Create estimates from one-sided p-values, when nothing else is available.

        Each p-value is converted to a z statistic with a standard error of 1, and its claim is
        written ``"name > 0"``. Margins, contrasts and confidence bounds are not available,
        because the scale of the effect is unknown.

        Parameters
        ----------
        pvalues : array_like or mapping
            One-sided p-values in the direction of the claims. To convert a two-sided p-value,
            use p / 2 if the effect is in the claimed direction, and 1 - p / 2 otherwise.
        corr : array_like, optional
            The correlation matrix of the z statistics, with NaN where it is unknown. Each
            statistic must be signed so that positive values favour its claim.
        names : list of str, optional
            The names of the claims, if ``pvalues`` has no labels.

        Returns
        -------
        Estimates

        Examples
        --------
        >>> import swald
        >>> family = swald.Estimates.from_pvalues({"a": 0.01, "b": 0.02})
        >>> swald.closed_test(family, test="holm").adjusted_pvalues.round(6).to_dict()
        {'a > 0': 0.02, 'b > 0': 0.02}
        """
        refuse_bounded_pvalues(pvalues)
        corr = as_pandas(corr)
        p, names, keys = named_values(pvalues, corr, names, "p-value")
        z = z_of_pvalues(checked_pvalues(p, names))
        estimates = cls(z, se=np.ones(len(z)), corr=read_correlation(corr, keys), names=names)
        precision = estimates._contents.precision
        if precision is not None:  # it is the p-values that were rounded, and not their z
            precision = Precision(z_rounding(p), precision.cov)
        descriptions = tuple(Description(pvalue=pvalue) for pvalue in p.tolist())
        return with_changes(estimates, descriptions=descriptions, precision=precision)

    @classmethod
    def from_table(
        cls, table: pd.DataFrame | str | os.PathLike[str], *, pooled: bool = False, **reading: Any
    ) -> Estimates:
        """Read estimates from a table of results, such as one from a paper, SAS or R.

        Standard errors are derived from confidence intervals or p-values where necessary. It is
        an error if the numbers in a row disagree by more than rounding can explain. A ratio named
        ``hr`` is stored as its logarithm, ``log_hr``, and its claim is written ``"hr < 1.3"``.

        Parameters
        ----------
        table : DataFrame, str or path
            A table with the columns ``name`` and ``estimate``. Each row also needs a standard
            error (``se``), confidence limits (``lower`` and ``upper``), or a p-value
            (``p_two_sided``, or ``p`` if one-sided). A one-sided p-value needs no estimate.

            The optional columns are ``scale`` (``"difference"``, the default, or ``"ratio"``),
            ``level`` (the confidence level, by default 0.95), ``df``, and ``null`` (the null
            value of the p-value's test). Columns named after the rows hold their correlations or
            covariances. The headings used by SAS, broom and emmeans are also recognised.
        pooled : bool
            Whether the estimates share one estimated variance, as for :class:`Estimates`.
        **reading
            Options for reading a file: ``sheet``, ``encoding``, ``delimiter``, ``decimal``,
            ``header_row`` and ``missing``. See :func:`read_table`.

        Returns
        -------
        Estimates

        Examples
        --------
        >>> import pandas as pd, swald
        >>> table = pd.DataFrame({
        ...     "name": ["hr", "kccq"],
        ...     "estimate": ["0.76 (0.66 to 0.88)", "2.3"],
        ...     "p_two_sided": [None, 0.004],
        ...     "scale": ["ratio", "difference"],
        ... })
        >>> swald.Estimates.from_table(table).se.round(3).to_dict()
        {'log_hr': 0.073, 'kccq': 0.799}
        """
        from .reported.table import from_table

        return from_table(cls, table, pooled, reading)

    @classmethod
    def from_statsmodels(
        cls,
        result: Any,
        terms: str | Sequence[str] | Mapping[str, str] | None = None,
        *,
        id: str | ArrayLike | None = None,
        errors: str = "robust",
    ) -> Estimates:
        """Extract coefficients and their influence functions from a fitted statsmodels model.

        Parameters
        ----------
        result : statsmodels results
            A fitted OLS, WLS, GLM, Logit, Probit, Poisson, NegativeBinomial or GEE model. For any
            other model, or a fit to aggregated counts, the model's own covariance is used, with
            a warning that the estimates cannot be stacked.
        terms : str, list or mapping, optional
            The coefficients to keep, by default all. A mapping gives each new name a coefficient
            or a linear contrast of coefficients. Selecting a coefficient that is infinite because
            of separation is an error.
        id : str, Series or array_like, optional
            The subject id of each row, or the name of the column that holds it. A Series is
            aligned with the index of the data. Rows with the same id form a cluster. The default
            is the model's own clusters, or else the index. Giving ``id`` also confirms that the
            rows are not aggregated over subjects.
        errors : {"robust", "model", "HC0"}
            The kind of standard errors. ``"robust"`` is the bias-corrected sandwich (HC2, or CR2
            for clusters) with Satterthwaite's degrees of freedom. ``"model"`` uses the
            model-based standard errors and degrees of freedom, as in the usual t test or
            Dunnett's test. ``"HC0"`` is the uncorrected sandwich. A model that was fitted with a
            ``cov_type`` keeps the standard errors of that type.

        Returns
        -------
        Estimates

        References
        ----------
        Bell and McCaffrey (2002). Survey Methodology 28, 169–181.

        Examples
        --------
        >>> import pandas as pd, statsmodels.formula.api as smf, swald
        >>> data = pd.DataFrame({"trt": [0, 1] * 20, "y": [1, 4, 3, 6] * 10})
        >>> fit = smf.ols("y ~ trt", data).fit()
        >>> swald.Estimates.from_statsmodels(fit, {"gain": "trt"}).values.round(6).to_dict()
        {'gain': 3.0}
        """
        from .adapters.statsmodels_fits import from_statsmodels

        return from_statsmodels(result, partial(_terms, terms), id, errors)

    @classmethod
    def from_lifelines(
        cls,
        fitter: Any,
        data: pd.DataFrame | None = None,
        terms: str | Sequence[str] | Mapping[str, str] | None = None,
        *,
        id: str | ArrayLike | None = None,
        ties: str = "lifelines",
    ) -> Estimates:
        """Extract log hazard ratios and their influence functions from a lifelines Cox model.

        Parameters
        ----------
        fitter : lifelines fitter
            A fitted ``CoxPHFitter``. Robust standard errors are used, as with ``robust=True``.
            For any other regression model, or a Cox model with a penalty or delayed entry, the
            model's own covariance is used, with a warning that the estimates cannot be stacked.
        data : DataFrame
            The data that the model was fitted to. lifelines does not store them.
        terms, id
            The coefficients to keep, and the subject ids, as in :meth:`from_statsmodels`.
        ties : {"lifelines", "efron"}
            How the robust standard errors treat tied event times. ``"lifelines"`` breaks ties by
            row order, as lifelines does, and warns if that changes a standard error by more than
            5%. ``"efron"`` uses Efron's method, as R's ``coxph`` does.

        Returns
        -------
        Estimates

        References
        ----------
        Lin and Wei (1989). Journal of the American Statistical Association 84, 1074–1078.

        Examples
        --------
        >>> import lifelines, swald, truncscore
        >>> data = truncscore.appendix_trial().eval("event = status > 0")[["a", "time", "event"]]
        >>> cox = lifelines.CoxPHFitter().fit(data, "time", "event")
        >>> swald.Estimates.from_lifelines(cox, data, {"log_hr": "a"}).values.round(2).to_dict()
        {'log_hr': -0.26}
        """
        from .adapters.lifelines_fits import from_lifelines

        return from_lifelines(fitter, data, partial(_terms, terms), id, ties)

    @property
    def names(self) -> list[str]:
        """The names of the estimates, in order."""
        return list(self._contents.names)

    @property
    def values(self) -> pd.Series:
        """The estimates, by name."""
        return self._series(self._contents.values.copy(), "estimate")

    @property
    def se(self) -> pd.Series:
        """The standard errors, by name."""
        return self._series(self._contents.se, "se")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix, with NaN for unknown entries."""
        return pd.DataFrame(self._contents.cov, index=self.names, columns=self.names, copy=True)

    @property
    def corr(self) -> pd.DataFrame:
        """The correlation matrix, with NaN where it is unknown or a standard error is zero."""
        se = self._contents.se
        return (self.cov / np.outer(se, se)).clip(-1, 1)

    @property
    def df(self) -> pd.Series:
        """The degrees of freedom, by name. They are infinite for a normal estimate."""
        return self._series(self._contents.df.copy(), "df")

    @property
    def pooled(self) -> bool:
        """Whether the covariance is a single estimated variance times a known matrix."""
        pools = self._contents.pools
        return bool(0 < pools.min() == pools.max())

    @property
    def influence(self) -> pd.DataFrame | None:
        """The influence functions, with a row for each subject, or ``None`` if there are none."""
        contents = self._contents
        if contents.influence is None:
            return None
        return pd.DataFrame(contents.influence, index=contents.ids, columns=self.names, copy=True)

    def __len__(self) -> int:
        return len(self._contents)

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.names)

    def __getitem__(self, names: str | Iterable[str]) -> Estimates:
        contents = self._contents
        columns = columns_of(names, contents.names)
        rows = np.eye(len(self))[columns]
        selected = [contents.names[column] for column in columns]
        return _map(contents, rows, selected, contents.values[columns], np.zeros(len(columns)))

    def rename(self, names: Mapping[str, str]) -> Estimates:
        """Return the same estimates under new names.

        Parameters
        ----------
        names : mapping
            The new name for each old name. Estimates that are not listed keep their names.

        Returns
        -------
        Estimates

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
        >>> list(est.rename({"a": "egfr"}))
        ['egfr', 'b']
        """
        if not isinstance(names, Mapping):
            raise InputError("rename takes a mapping, such as {'trt': 'death'}.")
        contents = self._contents
        columns_of(names, contents.names)  # refuses a name that is not there
        renamed = [names.get(name, name) for name in contents.names]
        return _map(contents, np.eye(len(self)), renamed, contents.values, np.zeros(len(self)))

    def contrast(self, contrasts: Mapping[str, str | Mapping[str, float]]) -> Estimates:
        """Form linear contrasts of the estimates.

        Parameters
        ----------
        contrasts : mapping
            For each new name, an expression such as ``"high - placebo"``, or coefficients such as
            ``{"high": 1, "placebo": -1}``.

        Returns
        -------
        Estimates
            The contrasts, without the original estimates.

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
        >>> est.contrast({"gap": "a - b"}).values.round(6).to_dict()
        {'gap': 0.4}
        """
        if not isinstance(contrasts, Mapping):
            raise InputError("contrast takes a mapping, such as {'gain': 'high - placebo'}.")
        contents = self._contents
        rows = np.zeros((len(contrasts), len(self)))
        offsets = np.zeros(len(contrasts))
        for i, terms in enumerate(contrasts.values()):
            rows[i], offsets[i] = _read_contrast(terms, contents.names)
        contents.refuse_pvalues(rows, "A contrast")
        contents.refuse_unsure_se(rows, "A contrast")
        return _map(contents, rows, contrasts, rows @ contents.values + offsets, offsets)

    def transform(
        self, func: Callable[[pd.Series], Any], names: Iterable[str] | None = None
    ) -> Estimates:
        """Apply a smooth function to the estimates, with its covariance by the delta method.

        A function of probabilities gets the Wald variance, which is too small when there are few
        events. Use :meth:`contrast` where you can, because it keeps the Farrington–Manning test.

        Parameters
        ----------
        func : callable
            A function that takes the estimates as a Series, and returns a number, sequence,
            Series or mapping.
        names : sequence of str, optional
            The names of the new estimates. The default is the labels of what ``func`` returns.

        Returns
        -------
        Estimates

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates({"a": 6.0, "b": 2.0}, cov=[[0.04, 0], [0, 0]])
        >>> est.transform(lambda e: {"ratio": e["a"] / e["b"]}).se.round(6).to_dict()
        {'ratio': 0.1}
        """
        names = None if names is None else check_names(names)

        def evaluate(point: Floats) -> tuple[Floats, tuple[str, ...], tuple[str, ...]]:
            return named_values(func(pd.Series(point, index=self.names, copy=True)), None, names)

        contents = self._contents
        values, new_names, _ = evaluate(contents.values)
        is_probability = contents.uses_score_variance
        se = np.maximum(contents.se, np.where(is_probability, _LEAST_SE_OF_PROBABILITY, 0.0))
        try:
            with np.errstate(all="ignore"):
                rows = jacobian(lambda point: evaluate(point)[0], contents.values, se)
        except InputError as error:
            raise InputError(
                "func is not finite around the estimates, so the delta method does not apply. "
                "Transform on another scale."
            ) from error
        contents.refuse_pvalues(rows, "A transformation")
        contents.refuse_unsure_se(rows, "A transformation")
        noted = contents.with_note(_WALD_VARIANCE, list(compress(contents.names, is_probability)))
        transformed = _map(noted, rows, new_names, values, offsets=None)
        if any(_WALD_VARIANCE in entry.notes for entry in transformed._contents.descriptions):
            warn(_WALD_VARIANCE.text, SampleWarning)
        return transformed

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of the estimates with standard errors and confidence intervals.

        Parameters
        ----------
        level : float
            The two-sided confidence level. The intervals are not adjusted for multiplicity.

        Returns
        -------
        DataFrame
            A row for each estimate, with the columns ``estimate``, ``se``, ``lower`` and
            ``upper``. There is also a column ``df`` if any estimate has degrees of freedom.

        Examples
        --------
        >>> import swald
        >>> est = swald.Estimates([2.1, 1.7], cov=[[1, 0.3], [0.3, 1]], names=["a", "b"])
        >>> est.to_frame(0.9)["lower"].round(3).to_dict()
        {'a': 0.455, 'b': 0.055}
        """
        return interval_table(self._contents, level)

    def to_dict(self) -> dict[str, Any]:
        """Return the estimates as plain Python values, under the constructor's argument names.

        Influence functions are not included. Notes are stored as text, without their warning
        class, and a :class:`swald.plugin.Caution` that has a condition is omitted.
        """
        contents = self._contents
        fields: dict[str, Any] = {
            "names": contents.names,
            "values": contents.values,
            "cov": contents.cov,
        }
        df = contents.df
        if np.isfinite(df).any():
            fields |= {"df": df, "pooled": self.pooled}
        if contents.proportions is not None:
            fields["proportions"] = proportions_to_dict(contents.proportions)
        fields |= descriptions_to_dict(contents.names, contents.descriptions)
        return record("estimates", fields)

    def blocks(self) -> list[Block]:
        return printed_blocks(self._contents)

    def _series(self, numbers: Floats, name: str) -> pd.Series:
        return pd.Series(numbers, index=index_of(self._contents.names), name=name, copy=False)


def _labelled(cov: Any, influence: Any, se: Any, corr: Any) -> Any:
    """Return the argument whose column labels, if it has any, may name the estimates."""
    if cov is not None:
        return cov
    if influence is not None:
        return influence
    if isinstance(se, pd.Series | Mapping):
        return pd.DataFrame([se])
    return corr


def _read_contrast(terms: object, names: tuple[str, ...]) -> tuple[Floats, float]:
    """Return the coefficients and the constant term of one contrast."""
    coefficients = np.zeros(len(names))
    if isinstance(terms, Mapping):
        coefficients[columns_of(terms, names)] = as_floats(list(terms.values()), "A contrast")
        return coefficients, 0.0
    if not isinstance(terms, str):
        raise InputError(f"A contrast is an expression or a mapping, not {terms!r}.")
    if terms in names:
        coefficients[names.index(terms)] = 1.0
        return coefficients, 0.0
    tokens = list(tokenize(terms, names))
    refuse_numbers_that_are_names(tokens, names, terms)
    return linear_form(tokens, len(names), terms)


def _map(
    contents: Contents, rows: Floats, names: Iterable[str], values: Floats, offsets: Floats | None
) -> Estimates:
    """Check the names and coefficients that came from the user, and apply ``Contents.map``."""
    names = check_names(names)
    if not names:
        raise InputError(f"No estimate is selected. Choose from: {listing(contents.names)}.")
    if not (np.isfinite(values).all() and np.isfinite(rows).all()):
        raise InputError("A coefficient is NaN or infinite. Give finite numbers.")
    return from_contents(Estimates, contents.map(rows, names, values, offsets))


def _terms(
    terms: Any, values: Floats, freedom: DegreesOfFreedom | None = None, **arguments: Any
) -> Estimates:
    """Build estimates of all of a model's coefficients, and return the terms that are wanted."""
    coefficients = with_changes(Estimates(values, **arguments), freedom=freedom)
    if terms is None:
        return coefficients
    if isinstance(terms, Mapping):
        return coefficients.contrast(terms)
    return coefficients[terms]
