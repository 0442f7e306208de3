"""The result of :func:`truncscore.run_plan`, and its export as JSON, CSV and a report."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import swald
from swald.plugin import (
    Block,
    Bullets,
    Content,
    Displayable,
    Exportable,
    Heading,
    Report,
    Summarised,
    Table,
    Verbatim,
    check_output,
    csv_text,
    record,
    without_messages,
    write_atomic,
)

from .._results.claims import companion_notes
from .._results.fit import Fit, record_of
from .._results.sensitivity.comparison import Comparison
from .._results.sensitivity.sweep import Sweep
from .._results.sensitivity.tipping_map import TippingMap
from .._results.stored import estimates_by_name
from .._results.subgroups.result import SubgroupAnalysis
from .._results.summary import summary_blocks

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Summarised, Exportable):
    """The result of :func:`run_plan`: the estimates, tests and sensitivity analyses of a plan.

    Its methods refuse to overwrite the plan or its data files.

    Attributes
    ----------
    fit, naive : Fit
        The estimates by the planned method, and the unadjusted estimates for comparison. If the
        plan has interim looks, they are those of the latest look.
    test : swald.ClosedTest or swald.SequentialTest
        The test of the claims. It is a sequential test if the plan has interim looks.
    sweeps : tuple of Sweep or TippingMap
        The tipping-point analyses and utility sweeps that the plan asked for.
    by_subgroup : SubgroupAnalysis or None
        The claimed contrasts over the levels of the plan's factors, if it lists any.
    provenance : mapping
        What is needed to repeat the analysis: the text of the ``plan``, the ``seed``, the library
        ``versions``, and the ``sha256`` hash of each input.
    """

    title: str
    fit: Fit
    naive: Fit
    test: swald.ClosedTest | swald.SequentialTest
    sweeps: tuple[Sweep | TippingMap, ...]
    provenance: Mapping[str, Any]
    _warnings: tuple[Warning, ...]
    _earlier_notes: tuple[Mapping[str, str], ...]
    _inputs: tuple[Path, ...]
    _comparison: Comparison
    by_subgroup: SubgroupAnalysis | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of every warning that the analysis issued."""
        return tuple(map(str, self._warnings))

    @property
    def sensitivity(self) -> pd.DataFrame:
        """The main result beside each sensitivity analysis, with a row per claim and analysis.

        Each row has the ``estimate`` with its ``lower`` and ``upper`` limits, and the
        ``adjusted_pvalue`` from a new test of the whole family. ``holds`` says whether the decision
        is that of the main test. It is missing where the analysis cannot say, and then ``note``
        gives the reason. A scan's row is the nearest point at which the decision changes, or else
        the one that comes closest.
        """
        return self._comparison.to_frame()

    def to_dict(self) -> dict[str, Any]:
        fields = {
            "title": self.title,
            **self.fit.to_dict(),
            "kind": "analysis",
            "test": self.test.to_dict(),
            "naive_contrasts": estimates_by_name(self.naive.contrasts),
            "sweeps": [sweep.to_dict() for sweep in self.sweeps],
            "sensitivity": self.sensitivity.to_dict("records"),
            "warnings": self.warnings,
            "provenance": self.provenance,
        }
        if self.by_subgroup is not None:
            fields["by_subgroup"] = self.by_subgroup.to_dict()
        return record("analysis", fields)

    def to_json(self, path: PathLike | None = None) -> str:
        if path is not None:
            check_output(path, self._inputs)
        return super().to_json(path)

    def to_html(self, path: PathLike | None = None) -> str:
        """Return the report as a self-contained HTML page, and optionally save it.

        Parameters
        ----------
        path : path, optional
            The file to write. It must not be the plan or one of its data files.

        Returns
        -------
        str

        Examples
        --------
        >>> import truncscore
        >>> columns = {"treatment": "a", "time": "time", "status": "status"}
        >>> plan = {"columns": columns, "analysis": {"landmark": 2}}
        >>> plan["test"] = {"claims": ["event_free > 0"]}
        >>> analysis = truncscore.run_plan(plan, truncscore.appendix_trial())
        >>> "event_free" in analysis.to_html()
        True
        """
        page = self._report().html()
        if path is not None:
            write_atomic(path, page, self._inputs)
        return page

    def to_report(self, path: PathLike) -> None:
        """Write the report as a web page or a Word document.

        Parameters
        ----------
        path : path
            A name ending in ``.html`` or ``.docx``. Any other name gets HTML, with a warning.

        Examples
        --------
        >>> import tempfile, truncscore
        >>> columns = {"treatment": "a", "time": "time", "status": "status"}
        >>> plan = {"columns": columns, "analysis": {"landmark": 2}}
        >>> plan["test"] = {"claims": ["event_free > 0"]}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     truncscore.run_plan(plan, truncscore.appendix_trial()).to_report(f"{folder}/r.html")
        """
        self._report().write(path, self._inputs)

    def _report(self) -> Report:
        """Build the report of the fit, with a last section on how to repeat the analysis."""
        from .._results.report.sections import fit_report

        provenance = self.provenance
        command = "truncscore run plan.toml"
        if "DataFrame" in provenance["sha256"]:
            command = 'truncscore.run_plan("plan.toml", data) on the same data'
        versions = [f"{name} {version}" for name, version in provenance["versions"].items()]
        closing: list[Content] = [
            Heading("To repeat this analysis"),
            f"Save this as plan.toml, and run {command}. The seed is {provenance['seed']}.",
            Verbatim(provenance["plan"].strip()),
            Table(
                ["Input", "SHA-256"],
                list(provenance["sha256"].items()),
                labels=2,
                caption="Input data",
            ),
            f"{', '.join(versions)}.",
        ]
        fit = record_of(self.fit)
        naive = record_of(self.naive)
        return fit_report(
            fit,
            self.test,
            self.sweeps,
            self._comparison,
            self.title,
            naive,
            self._warnings,
            closing,
            self.by_subgroup,
            self._earlier_notes,
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of the analysis by name, as DataFrames without an index."""
        tables = {
            "subjects": self.fit.counts.reset_index(),
            "estimates": self.fit.to_frame().reset_index(),
            "naive_estimates": self.naive.to_frame().reset_index(),
            "baseline": self.fit.baseline.reset_index(),
            **self.test.tables(),
            "positivity": self.fit.positivity,
        }
        if record_of(self.fit).trial.history:
            tables["attendance"] = self.fit.attendance.reset_index()
            tables["visit_means"] = self.fit.visit_means.reset_index()
        if self.by_subgroup is not None:
            tables["by_subgroup"] = self.by_subgroup.to_frame().reset_index()
            tables["interactions"] = self.by_subgroup.interactions.reset_index()
        tables["sensitivity"] = self.sensitivity
        for number, sweep in enumerate(self.sweeps, 1):
            tables[f"sweep_{number}"] = sweep.to_frame().assign(parameter=sweep.parameter)
            if isinstance(sweep, Sweep):
                tables[f"sweep_{number}_changes"] = sweep.changes
        return {name: table for name, table in tables.items() if len(table)}

    def to_csv(self, folder: PathLike) -> None:
        """Write each of :meth:`tables` as ``<folder>/<name>.csv``.

        Parameters
        ----------
        folder : path
            The folder to write to. It is created if it does not exist.

        Examples
        --------
        >>> import os, tempfile, truncscore
        >>> columns = {"treatment": "a", "time": "time", "status": "status"}
        >>> plan = {"columns": columns, "analysis": {"landmark": 2}}
        >>> plan["test"] = {"claims": ["event_free > 0"]}
        >>> analysis = truncscore.run_plan(plan, truncscore.appendix_trial())
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     analysis.to_csv(folder)
        ...     sorted(os.listdir(folder))
        ['claims.csv', 'estimates.csv', 'intersections.csv', 'naive_estimates.csv', 'subjects.csv']
        """
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise swald.InputError(f"Cannot create {str(folder)!r}: {error.strerror}.") from error
        files = {Path(folder, f"{name}.csv"): table for name, table in self.tables().items()}
        for path in files:
            check_output(path, self._inputs)
        for path, table in files.items():
            # The byte-order mark makes spreadsheets read accents right.
            write_atomic(path, csv_text(table).encode("utf-8-sig"))

    def blocks(self) -> list[Block]:
        fit = record_of(self.fit)
        claims = self.test.claim_results()
        estimates = summary_blocks(fit, claims)
        # The tables of the fit have the labels, and the contrasts that belong beside a score.
        unlabelled = self.test.annotated(
            phrases={claim.quantity: claim.quantity for claim in claims}
        )
        test = without_messages(unlabelled.blocks(), companion_notes(fit, self.test))
        subgroups = [] if self.by_subgroup is None else self.by_subgroup.blocks()
        comparison = self._comparison.blocks(fit)
        sweeps = [sweep.blocks() for sweep in self.sweeps]
        return self._in_order(estimates, test, subgroups, comparison, *sweeps)

    def detail_blocks(self) -> list[Block]:
        subgroups = [] if self.by_subgroup is None else [self.by_subgroup]
        return self._in_order(
            *map(_in_detail, (self.fit, self.test, *subgroups)),
            self._comparison.detail_blocks(record_of(self.fit)),
            *map(_in_detail, self.sweeps),
        )

    def _in_order(self, *sections: list[Block]) -> list[Block]:
        """Put the title and the warnings before the sections, and keep each message once."""
        blocks: list[Block] = [self.title] if self.title else []
        said = list(self.warnings)
        if said:
            blocks.append(Bullets(self.warnings))
        for section in sections:
            blocks += without_messages(section, said)
            for block in section:
                if isinstance(block, Bullets):
                    said += [*block.items, *block.repeats.values()]
        return blocks


def _in_detail(result: Displayable) -> list[Block]:
    return result.detail_blocks() if isinstance(result, Summarised) else result.blocks()
