"""What all tests share: outside data, system programs, and the rule that a skip fails in CI."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A module that a developer has built must not stand in for Numba unasked. Name its folder to test with it.
os.environ.setdefault("EDGE_OGMM_KERNELS", os.devnull)
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which may not be redistributed."""
    folder = os.environ.get("EDGE_OGMM_DATA")
    if not folder:
        pytest.skip("needs real recordings: set EDGE_OGMM_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """Find a system program by name, or skip."""

    def find(name, *folders):
        path = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)]))
        if path is None:
            pytest.skip(f"needs the program {name}")
        return path

    return find


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skips_in_ci((yield))


def _no_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
