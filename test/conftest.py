import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# The tests run side by side, and threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")

# A shell starts a background job with Ctrl-C ignored. The programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # the collector would walk all modules and tests again and again


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("MEF_TEST_DATA")
    if not folder:
        pytest.skip("needs real recordings: set MEF_TEST_DATA to their folder")
    return Path(folder)
