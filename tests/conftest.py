import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def public_data():
    """The folder of published data sets, which are not ours to ship."""
    folder = Path(os.environ.get("ECOSIEVE_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / "webs").is_dir():
        pytest.skip("needs the public data sets: point ECOSIEVE_DATA at them")
    return folder


@pytest.fixture(scope="session")
def reference_inputs(public_data):
    """The input files that are kept beside the public data, and must work as written."""
    folder = public_data.parent / "examples"
    if not folder.is_dir():
        pytest.skip("needs the reference inputs beside the public data sets")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("ECOSIEVE_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"nothing may be skipped: {report.longrepr}"
    return report
