import pytest
from support import RETRY

import gvi_check


@pytest.fixture
def retry():
    return gvi_check.load(RETRY)
