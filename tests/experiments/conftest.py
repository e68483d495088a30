import pytest

from uno_framework.experiments.report import comparison
from uno_framework.experiments.report.page import Section


@pytest.fixture(scope="module", autouse=True)
def waveforms_only_where_they_are_tested(request):
    """They take longer to draw than these trials take to run."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.name != "test_report.py":
            patch.setattr(comparison, "_first_trial", lambda *_: Section(""))
        yield
