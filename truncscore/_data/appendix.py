"""The example trial that ships with the package."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

APPENDIX_FILE = Path(__file__).parents[1] / "data" / "appendix_trial.csv"


def appendix_trial() -> pd.DataFrame:
    """Return the 4,000 simulated subjects of the paper's appendix.

    Returns
    -------
    DataFrame
        The columns are ``id``; the arm ``a``; baseline eGFR ``x1`` and SGLT2 use ``x2``; eGFR at
        year 2 ``y``, observed if ``r``; ``time`` in years; and ``status`` (0 censored, 1 kidney
        event, 2 other death).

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
