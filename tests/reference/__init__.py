"""Values computed independently of this project.

signed_wald.json: SciPy's NNLS with numerical integration (``exact``), and enumeration of faces
with two million directions (``singular``, ``weighted``).
shares.json: adaptive quadrature (``pairs``), two million conditional draws (``families``),
graphicalMCP 0.2.8 (``graphs``) and gMCPLite 0.1.7 (``bounds``).
consonant.json: quadrature (``pairs``), and two runs of 60,000 draws a claim (``families``).
small_samples.json: mvtnorm 1.1-3, ic.infer 1.1.7, restriktor 0.7 and mice 3.15.0.
sequential.json: gsDesign 3.11, rpact 3.3.4, graphicalMCP 0.2.8, wpgsd 0.3.0, and quadrature.
trials.json: R targeted 0.8, survival and riskRegression.
survival.json: R survRM2 1.0-4 and survival 3.5-3.
win.json: R hce 0.9.4, BuyseTest 3.3.3 and WinRS 1.0, and a plug-in estimate with its jackknife.
multcomp.json: R multcomp, by multcomp.R.
"""

import json
from pathlib import Path


def load(name):
    return json.loads((Path(__file__).parent / f"{name}.json").read_text())
