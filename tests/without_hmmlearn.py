"""A plugin for `make test`: where hmmlearn is not installed, a test that is refused for want of it is skipped."""

from importlib.util import find_spec

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and call.excinfo and "needs hmmlearn;" in str(call.excinfo.value) and not find_spec("hmmlearn"):
        report.outcome, report.longrepr = "skipped", (str(item.path), item.location[1], "needs the train extra")
    return report
