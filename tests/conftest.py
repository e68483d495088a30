import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("UNO_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set UNO_TEST_DATA to the folder of real recordings")
    return Path(folder)
