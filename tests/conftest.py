import gc
import os

from hypothesis import HealthCheck, settings

pytest_plugins = ["pytester", "tests.validation.studies"]

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector the libraries that the tests have imported.

    statsmodels' ``multipletests`` asks for a full collection in every call.
    """
    gc.freeze()
