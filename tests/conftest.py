import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2014)


@pytest.fixture(scope="session")
def outside():
    """The folder of third-party `matrices/` and independent `reference/` figures."""
    folder = os.environ.get("IFPHY_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set IFPHY_TEST_DATA to the folder that holds matrices/ and reference/")
    return Path(folder)
