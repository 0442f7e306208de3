"""The shape of the two packages: what is public, and who imports whom."""

import ast
import inspect
import re
import subprocess
import sys

import numba
import pytest

import swald
import swald.plugin
import truncscore
from tests.shared import ROOT

# What a release exports stays exported: names may be added here, never removed.
PUBLIC = {
    swald: """ClosedTest Comparison Estimates Graph InputError IntersectionTest Power SampleSize
        SwaldWarning chibar_weights closed_test compare_tests confidence_bounds critical_value
        intersection_test plot pool power read_result read_table sample_size stack
        SequentialTest sequential_boundaries sequential_test""",
    swald.plugin: """NULLS PALETTE SOLVERS TESTS WEIGHTINGS Block Bullets CommandGroup Displayable
        Exportable Heading Proportions Table as_seed check_count check_output compiled csv_text emit
        format_number format_pvalue json_options lazy_exports listing
        option_bundle option_files plot_axes plot_label printable progress_bar
        read_toml reading_options record render_html rescaled_influence reusing testing_options
        unknown warn write_atomic
        Content Picture Report Verbatim Verdict check_report forest_rows method_content Caution
        Summarised verbose_option without_messages ClaimResult HarmWarning forest_height
        find_claim""",
    truncscore: """Analysis Fit HazardModel MeanModel Study Sweep appendix_trial draft_plan estimate
        from_adam from_visits run_plan scenarios simulate Assumptions TippingMap data_cut
        Change HazardRatio Intercurrent RestrictedMean SubgroupAnalysis SurvivorBounds WinOdds""",
}


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 0:
                yield from ((node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)


@pytest.mark.parametrize("package", PUBLIC, ids=lambda package: package.__name__)
def test_public_names(package):
    assert sorted(package.__all__) == sorted(PUBLIC[package].split())


MODULES = (*PUBLIC, swald.plot, truncscore.scenarios)
EXPORTS = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
# What users implement or click calls, rather than what users call.
HOOKS = (truncscore.MeanModel, truncscore.HazardModel, swald.plugin.CommandGroup)


@pytest.mark.parametrize("name", EXPORTS)
def test_every_public_name_is_described(name):
    value = EXPORTS[name]
    if inspect.isfunction(value) or inspect.ismodule(value) or inspect.isclass(value):
        # A dataclass without a docstring is given its signature as one.
        assert value.__doc__
        assert not value.__doc__.startswith(f"{value.__name__}(")
    else:  # the __doc__ of a constant is that of its type
        page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
        assert f"`{name.rpartition('.')[2]}`" in page


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def public_functions():
    """Functions, and the methods that take arguments."""
    for name, value in EXPORTS.items():
        if inspect.isfunction(value):
            yield name, value
        elif inspect.isclass(value) and value not in HOOKS:
            for key, method in inspect.getmembers(value, inspect.isroutine):
                ours = getattr(method, "__module__", None) or ""
                if key[0] != "_" and ours.startswith(("swald", "truncscore")) and arguments(method):
                    yield f"{name}.{key}", method


FUNCTIONS = dict(public_functions())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstrings_give_every_argument_the_result_and_an_example(name):
    function = FUNCTIONS[name]
    parts = re.split(r"\n\n(\w+)\n-{4,}\n", inspect.getdoc(function))
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    heads = re.findall(r"^[^\s:][^:\n]*", sections.get("Parameters", ""), re.MULTILINE)
    assert sorted(re.findall(r"\w+", " ".join(heads))) == sorted(arguments(function))
    returns = inspect.signature(function).return_annotation not in (None, "None")
    assert returns == bool({"Returns", "Yields"} & set(sections))
    assert ">>>" in sections["Examples"]


def test_imports_flow_one_way_and_through_public_names():
    assert not [module for module, _ in imports("swald") if module.startswith("truncscore")]
    allowed = {"swald": [None, "__version__", *swald.__all__], "swald.plugin": swald.plugin.__all__}
    for module, name in imports("truncscore"):
        assert not module.startswith("swald") or name in allowed[module]


@pytest.mark.parametrize(
    ("code", "unloaded"),
    [
        ("from swald._cli import main; main(['--help'], standalone_mode=False)", "numpy pandas"),
        (
            "import swald; swald.closed_test(swald.Estimates([1, 2], cov=[[1, 0], [0, 1]]))",
            "numba cvxpy statsmodels lifelines matplotlib formulaic scipy.stats",
        ),
    ],
)
def test_heavy_libraries_load_only_when_used(code, unloaded):
    script = f"{code}\nimport sys; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    )
    assert not set(unloaded.split()) & set(loaded.stdout.split())


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    def unwritable(self):
        raise PermissionError

    def double(x):
        return 2 * x

    for locator in numba.core.caching.CacheImpl._locator_classes:
        monkeypatch.setattr(locator, "ensure_cache_path", unwritable)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(double)
    assert swald.plugin.compiled(double)(2) == 4


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "result").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(swald.InputError, match="No space left"):
        swald.plugin.write_atomic(tmp_path / "result", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"result": "old"}
