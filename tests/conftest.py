import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The unpacked recordings."""
    folder = os.environ.get("BEARINGWATCH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("BEARINGWATCH_DATA does not name the folder of recordings")
    return Path(folder)
