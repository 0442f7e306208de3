"""One-sided multiple testing: signed Wald tests, closed testing and power."""

from typing import TYPE_CHECKING

from ._lazy import lazy_exports

if TYPE_CHECKING:
    from . import plot
    from ._bounds import confidence_bounds
    from ._chibar import chibar_weights, critical_value
    from ._closed import closed_test
    from ._closed_result import ClosedTest
    from ._compare import Comparison, compare_tests
    from ._design import Power, SampleSize, power, sample_size
    from ._errors import InputError, SwaldWarning
    from ._estimates import Estimates
    from ._graph import Graph
    from ._intersection import IntersectionTest, intersection_test
    from ._output import read_result
    from ._readers import read_table
    from ._stack import stack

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
        "InputError": "swald._errors",
        "SwaldWarning": "swald._errors",
        "Estimates": "swald._estimates",
        "stack": "swald._stack",
        "IntersectionTest": "swald._intersection",
        "intersection_test": "swald._intersection",
        "closed_test": "swald._closed",
        "Comparison": "swald._compare",
        "compare_tests": "swald._compare",
        "ClosedTest": "swald._closed_result",
        "chibar_weights": "swald._chibar",
        "critical_value": "swald._chibar",
        "Graph": "swald._graph",
        "confidence_bounds": "swald._bounds",
        "Power": "swald._design",
        "SampleSize": "swald._design",
        "power": "swald._design",
        "sample_size": "swald._design",
        "read_result": "swald._output",
        "read_table": "swald._readers",
        "plot": "swald.plot",
    },
)
