import os

import pytest


def pytest_configure(config):
    """Keeps compiled code out of the user's own cache, and shares it between test processes."""
    if "GRNLANG_CACHE_DIR" not in os.environ:
        os.environ["GRNLANG_CACHE_DIR"] = str(config.rootpath / ".pytest_cache" / "compiled")
    os.environ.setdefault("MPLBACKEND", "agg")


@pytest.fixture(params=["lanes", "tables"])
def either_dssa(request, monkeypatch):
    """Runs a test with straight-line code, and with the method for large networks."""
    if request.param == "tables":
        monkeypatch.setattr("grnlang.codegen.dssa.plan.MOST_IN_STRAIGHT_LINE", -1)
