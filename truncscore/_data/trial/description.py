"""What describes a trial to its readers: its baseline columns, and the file's own labels."""

from __future__ import annotations

from collections.abc import Sequence

from ..._base.arguments import as_list
from ..._base.labels import Labels, time_unit_in
from ..._options.declared import Options
from .. import naming
from ..columns import label_text
from ..conditions import Condition
from ..intercurrent import COMPOSITE, names_with
from .trial import TrialData
from .variables import label_fallbacks


def baseline_names(data: TrialData, covariates: Sequence[str], options: Options) -> list[str]:
    """List the covariates, the strata, what defines a subgroup, and each score's baseline."""
    names = [*covariates, *as_list(options.strata)]
    for text in (options.subgroups or {}).values():
        names += Condition.read(text).columns
    names += [naming.baseline_name(score.stem) for score in data.trial.scores]
    names += data.trial.baselines
    return [name for name in dict.fromkeys(names) if name in data.rows]


def file_labels(data: TrialData, options: Options) -> Labels:
    """Return the labels that came with the data, for plots and reports."""
    record = data.record
    names = {str(name): str(text) for name, text in record.labels.items()}
    arm_labels = record.value_labels.get(options.treatment, {})
    time_unit = "days" if options.start_date else record.time_unit
    fallbacks = label_fallbacks(data.rows.columns.tolist())
    fallbacks |= {score.name: score.variable.label for score in data.trial.scores}
    fallbacks |= {measure.column: measure.variable.label for measure in data.trial.history}
    return Labels(
        names=names,
        arms={label_text(code): str(text) for code, text in arm_labels.items()},
        time_unit=time_unit or time_unit_in(names.get(options.time, "")),
        fallbacks=fallbacks,
        cut="" if record.cut is None else record.cut.description,
    ).with_composite(names_with(COMPOSITE, options.intercurrent))
