"""The paper's simulation studies. Each resumes from its checkpoint under build/."""

import sys

import truncscore
from tests.shared import ROOT
from truncscore.scenarios import scenario

SIZES = (500, 1000, 2000, 4000)
REPLICATES = 20_000
DESIGNS = [
    *(("base", "code", n) for n in SIZES),
    *(("null", "code", n) for n in SIZES),
    ("strong-covariate", "code", 2000),
    *(("heavy-censoring", "code", n) for n in SIZES),
    *(("base", "text", n) for n in SIZES),
]


def run_all():
    studies = {}
    for seed, (name, rule, n) in enumerate(DESIGNS):
        print(f"{name}, the {rule}'s missingness rule, n = {n}", file=sys.stderr, flush=True)
        studies[name, rule, n] = truncscore.simulate(
            scenario(name, missingness=rule),
            n,
            REPLICATES,
            rng=seed,
            small_sample=False,
            checkpoint=ROOT / "build" / "reproduce" / f"{name}-{rule}-{n}",
        )
    return studies
