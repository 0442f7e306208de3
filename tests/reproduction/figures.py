"""The paper's figures, redrawn."""

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, stats

import swald
import truncscore
from swald.plugin import PALETTE
from tests.shared import ROOT


def panels(name, rows, columns, size):
    """Yield a grid of axes to draw on, then save it."""
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    yield from axes
    figure.savefig(ROOT / "docs" / "figures" / f"{name}.png", dpi=110, metadata={"Software": None})


def critical_values():
    rho = np.sin(np.linspace(-1.57, 1.57, 200))
    holm, single = stats.norm.isf([0.0125, 0.025]) ** 2
    crossing = optimize.brentq(lambda r: swald.critical_value(r) - holm, 0, 0.9)
    for ax in panels("critical-values", 1, 1, (6.5, 3.8)):
        ax.plot(rho, [swald.critical_value(r) for r in rho], color=PALETTE[0], label="Signed Wald")
        ax.axhline(holm, color=PALETTE[1], linestyle="--", label="Holm's first step")
        ax.axhline(single, color=PALETTE[4], linestyle=":", label="One claim alone")
        ax.annotate(
            f"{crossing:.4f}",
            (crossing, holm),
            (crossing, holm + 0.5),
            arrowprops={"arrowstyle": "-"},
            ha="center",
        )
        ax.set(xlabel="Correlation", ylabel="Critical value at one-sided 0.025")
        ax.legend(frameon=False)


def rejection_regions():
    for i, ax in enumerate(panels("rejection-regions", 1, 3, (11, 4))):
        swald.plot.rejection_regions([-0.5, 0.0, 0.8][i], ax=ax)


def power_gain(goal, rho):
    """Both tests' power at the equal effects that give Holm 80%."""

    def power(effect, test):
        effects = swald.Estimates([effect, effect], cov=[[1, rho], [rho, 1]])
        return swald.power(effects, test=test, replicates=1_000_000).probability(goal)

    effect = optimize.brentq(lambda e: power(e, "holm") - 0.8, 1, 4, xtol=1e-4)
    return power(effect, "signed-wald"), power(effect, "holm")


def powers():
    rho = np.linspace(-0.9, 0.9, 13)
    for i, ax in enumerate(panels("power", 1, 2, (10, 3.8))):
        goal, title = [("all", "Conjunctive: both claims"), ("any", "Disjunctive: at least one")][i]
        ours, holm = np.transpose([power_gain(goal, r) for r in rho])
        ax.plot(rho, ours, color=PALETTE[0], label="Closed signed Wald")
        ax.plot(rho, holm, color=PALETTE[1], linestyle="--", label="Holm")
        ax.set(xlabel="Correlation", ylabel="Power", title=title)
        ax.legend(frameon=False)


def normal_approximation(study):
    groups = list(study.to_frame().groupby(["quantity", "method"], sort=False))
    for i, ax in enumerate(panels("normal-approximation", 2, 2, (9, 5.5))):
        (quantity, method), rows = groups[i]
        z = (rows["estimate"] - study.estimators["truth"].to_dict()[quantity, method]) / rows["se"]
        grid = np.linspace(-4, 4, 200)
        ax.hist(z, np.linspace(-4, 4, 49), density=True, color="#8FC1E3")
        ax.plot(grid, stats.norm.pdf(grid), color=PALETTE[4])
        ax.set(title=f"{quantity}, {method}", xlabel="(estimate − truth) / SE", ylabel="Density")


def appendix_forest():
    fit = truncscore.estimate(
        truncscore.appendix_trial(),
        "a",
        "time",
        "status",
        2,
        "y",
        "x1 + x2",
        observed="r",
        causes={1: "kidney", 2: "death"},
    )
    claims = ["y > 0", "event_free > -0.05", "risk_kidney < 0", "risk_death < 0"]
    for ax in panels("forest", 1, 1, (9, 3.0)):
        fit.test(claims).plot(ax)


def draw_all(studies):
    critical_values()
    rejection_regions()
    powers()
    normal_approximation(studies["base", "code", 500])
    appendix_forest()
