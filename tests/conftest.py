import pytest

import finality


def pytest_runtest_setup(item):
    if item.get_closest_marker("pure_build") and finality.BUILD != "pure":
        pytest.skip("it patches the engine, so it runs with FINALITY_PURE=1")
