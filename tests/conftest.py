import os
from pathlib import Path

# Before NumPy loads: with a pytest worker on every core, BLAS's own threads would only get in each other's way.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("agg")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def field_data():
    """The folder of field records, which are not part of the project."""
    folder = os.environ.get("OBSPY_INTERF_DATA")
    if not folder:
        pytest.skip("field data: set OBSPY_INTERF_DATA to the folder that docs/validation.md describes")
    return Path(folder)


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
