import io

import numpy as np
import pytest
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


def test_forest_puts_different_units_on_one_scale():
    ax = drawn(RESULT.plot)
    assert [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "o"] == pytest.approx(
        [3, 1]
    )
    assert "not shown" in texts(ax)[1]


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
    assert texts(drawn(graph.plot)) == ["1 - 1e-05", "1e-05", "1", "H1\n1", "H2\n0", "H3\n0"]
