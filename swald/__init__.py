"""One-sided multiple testing: signed Wald tests, closed testing and power."""

from typing import TYPE_CHECKING

from ._base.lazy import lazy_exports

if TYPE_CHECKING:
    from . import plot
    from ._base.errors import InputError, SwaldWarning
    from ._claims.graph import Graph
    from ._design.power import Power, power
    from ._design.sample_size import SampleSize, sample_size
    from ._estimates.estimates import Estimates
    from ._estimates.stack import stack
    from ._inference.bounds import confidence_bounds
    from ._inference.chibar import chibar_weights, critical_value
    from ._inference.closed import closed_test
    from ._inference.closed_result import ClosedTest
    from ._inference.compare import Comparison, compare_tests
    from ._inference.intersection import IntersectionTest, intersection_test
    from ._io.output import read_result
    from ._io.readers.table import read_table

__version__ = "0.2.0"

__all__ = [
    "ClosedTest",
    "Comparison",
    "Estimates",
    "Graph",
    "InputError",
    "IntersectionTest",
    "Power",
    "SampleSize",
    "SwaldWarning",
    "chibar_weights",
    "closed_test",
    "compare_tests",
    "confidence_bounds",
    "critical_value",
    "intersection_test",
    "plot",
    "power",
    "read_result",
    "read_table",
    "sample_size",
    "stack",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "InputError": "swald._base.errors",
        "SwaldWarning": "swald._base.errors",
        "Estimates": "swald._estimates.estimates",
        "stack": "swald._estimates.stack",
        "IntersectionTest": "swald._inference.intersection",
        "intersection_test": "swald._inference.intersection",
        "closed_test": "swald._inference.closed",
        "Comparison": "swald._inference.compare",
        "compare_tests": "swald._inference.compare",
        "ClosedTest": "swald._inference.closed_result",
        "chibar_weights": "swald._inference.chibar",
        "critical_value": "swald._inference.chibar",
        "Graph": "swald._claims.graph",
        "confidence_bounds": "swald._inference.bounds",
        "Power": "swald._design.power",
        "SampleSize": "swald._design.sample_size",
        "power": "swald._design.power",
        "sample_size": "swald._design.sample_size",
        "read_result": "swald._io.output",
        "read_table": "swald._io.readers.table",
        "plot": "swald.plot",
    },
)
