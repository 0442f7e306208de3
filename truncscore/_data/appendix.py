"""The example trial that ships with the package."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

APPENDIX_FILE = Path(__file__).parents[1] / "data" / "appendix_trial.csv"


def appendix_trial() -> pd.DataFrame:
    """Return the example trial: the 4,000 simulated subjects in the appendix of the paper.

    Returns
    -------
    DataFrame
        One row per subject. ``id`` is the subject and ``a`` the arm (1 for active treatment). The
        baseline covariates are eGFR, ``x1``, and use of an SGLT2 inhibitor, ``x2``. ``y`` is eGFR
        at year 2, and ``r`` is 1 if it was observed. ``time`` is the follow-up in years. ``status``
        is 0 for censored, 1 for a kidney event, and 2 for death from another cause.

    References
    ----------
    Holst, Nordland, Furberg, Damgaard and Pipper. A framework for joint assessment of a terminal
    event and a score existing only in the absence of the terminal event.

    Examples
    --------
    >>> import truncscore
    >>> truncscore.appendix_trial().shape
    (4000, 8)
    """
    return pd.read_csv(APPENDIX_FILE, float_precision="round_trip")
