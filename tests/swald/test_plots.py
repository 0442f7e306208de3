import io
import itertools

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import swald

EST = swald.Estimates([3.0, 0.001], cov=np.diag([1, 1e-6]), names=[r"$\broken$", "b"])
RESULT = swald.closed_test(EST)


def drawn(plot):
    ax = Figure().add_subplot()
    assert plot(ax=ax) is ax
    ax.figure.savefig(io.BytesIO())  # fails if a label is typeset as mathematics
    return ax


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_forest_shows_each_claim_in_its_own_units():
    ax = drawn(swald.closed_test(EST, ["`$\\broken$` > 1", "exp(b) < 1.3"]).plot)
    (margin, _, interval, _), ratio = ax.child_axes[0].lines, ax.child_axes[1]
    assert (margin.get_xdata()[0], *interval.get_xdata()) == pytest.approx([1, 1.04, 4.96], 1e-3)
    assert (ratio.get_xscale(), ratio.lines[0].get_xdata()[0]) == ("log", pytest.approx(1.3))
    assert "shown, adjusted p" in texts(ax)[1]


def test_lattice_has_a_box_per_intersection():
    ax = drawn(lambda ax: swald.plot.lattice(RESULT, ax=ax))
    assert [text.split("\n")[0] for text in texts(ax)] == ["H1,2", "H1", "H2"]


def test_rejection_regions_contain_the_points_that_the_test_rejects():
    regions = drawn(lambda ax: swald.plot.rejection_regions(0.0, ax=ax)).collections[0].get_paths()
    for z in ([2.3, -0.5], [2.1, 1.8], [2.1, 2.1]):
        shown = swald.closed_test(swald.Estimates(z, cov=np.eye(2))).rejected.sum()
        assert regions[shown].contains_point(z)


def test_power_curves():
    power = swald.power(EST, n=[50, 100, 200], reference_n=100, replicates=1000)
    curve = drawn(lambda ax: power.plot("all", ax=ax)).lines[0]
    assert curve.get_ydata()[1] == power.probability("all", n=100)
    assert len(drawn(power.plot).lines) == 4


def test_graph_labels_every_edge_and_node():
    graph = swald.Graph([1, 0, 0], [[0, 1 - 1e-5, 1e-5], [1, 0, 0], [0, 0, 0]])
    nodes = ["H1: weight 1", "H2: weight 0", "H3: weight 0"]
    assert texts(drawn(graph.plot)) == ["Tier 1", "Tier 2", *nodes, "1 − 0.00001", "0.00001", "1"]
    circle = swald.Graph([0.5, 0.5], [[0, 1], [0.25, 0]])
    assert texts(drawn(circle.plot)) == ["1", "0.25", "H1\n0.5", "H2\n0.5"]


@pytest.mark.parametrize(
    "gates", [swald.Graph.parallel_gatekeeping, swald.Graph.serial_gatekeeping]
)
def test_a_gatekeeping_graph_is_drawn_in_its_tiers(gates):
    ax = drawn(gates([2, 3, 1]).plot)
    heights = [text.get_position()[1] for text in ax.texts if text.get_text().startswith("H")]
    assert heights[0] == heights[1] > heights[2] == heights[3] == heights[4] > heights[5]


def test_forest_rows_of_one_quantity_share_an_axis_that_says_what_each_side_favours():
    estimates = swald.Estimates(
        {"y[1 vs 0]": 1.0, "y[2 vs 0]": 2.0, "rate": -1.0}, se=[0.3, 0.9, 0.4]
    )
    test = swald.closed_test(estimates, ["y[1 vs 0] > 0", "y[2 vs 0] > 0", "rate < 0"], test="holm")
    low, high, rate = drawn(test.plot).child_axes
    assert low.get_xlim() == high.get_xlim() != rate.get_xlim()
    assert texts(high) == ["← Favours control", "Favours treatment →"]
    assert texts(rate) == ["← Favours treatment", "Favours control →"]


@pytest.mark.parametrize("size", [6, 10])
@pytest.mark.parametrize("kind", ["sequence", "gates", "holm", "ring"])
def test_no_label_of_a_graph_overlaps_another(size, kind):
    ring = np.roll(np.eye(size), 1, 1) * 0.75 + np.roll(np.eye(size), 3, 1) * 0.25
    graph = {
        "sequence": swald.Graph.fixed_sequence(size),
        "gates": swald.Graph.parallel_gatekeeping([2, size - 2]),
        "holm": swald.Graph(np.ones(size) / size, (1 - np.eye(size)) / (size - 1)),
        "ring": swald.Graph(np.ones(size) / size, ring),
    }[kind]
    ax = graph.plot([f"prothrombin time in the subgroup {i} > -0.05" for i in range(size)])
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    pyplot.close(ax.figure)
    assert not any(box.overlaps(other) for box, other in itertools.combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())
    if kind in ("sequence", "ring"):
        assert len(boxes) == 2 * size + np.count_nonzero(graph.transitions)
