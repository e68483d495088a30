import gc
import os
import shlex
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

from support import Ran
from uno_framework.cli import run
from uno_framework.experiments.run import pools
from uno_framework.io.writers import save_own_figure
from uno_registry.stages import registry

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # the imports are no garbage, and searching them takes long
    gc.set_threshold(100_000)


class KeptChildren(pools.Children):
    def close(self):
        """They wait for the next comparison, as on a cluster's worker."""


@pytest.fixture(scope="session", autouse=True)
def warm_workers():
    """A new process takes seconds to start, so comparisons share theirs."""
    children = KeptChildren()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pools, "Children", lambda: children)
        yield
    KeptChildren.__base__.close(children)


@pytest.fixture
def new_workers(monkeypatch):
    monkeypatch.setattr(pools, "Children", KeptChildren.__base__)


@pytest.fixture
def blank_figures(monkeypatch):
    """For tests of which files a report writes: drawing them would take most of the time."""
    monkeypatch.setattr(
        "uno_framework.experiments.report.page.save_own_figure",
        lambda figure, path: (figure.clear(), save_own_figure(figure, path)),
    )


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("UNO_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set UNO_TEST_DATA to the folder of real recordings")
    return Path(folder)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `uno` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        capsys.readouterr()
        status = run([*shlex.split(line), *map(str, more)])
        return Ran(status, *capsys.readouterr())

    return call


@pytest.fixture
def install(tmp_path_factory, monkeypatch, new_workers):
    """Make a one-module distribution with an entry point visible, as pip would."""

    modules = []

    def add(distribution, source):
        site, module = tmp_path_factory.mktemp("site"), distribution.replace("-", "_")
        (site / f"{module}.py").write_text(textwrap.dedent(source))
        info = site / f"{module}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1.0\n"
        )
        (info / "entry_points.txt").write_text(f"[uno_framework]\nplugin = {module}\n")
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        modules.append(module)
        registry.cache_clear()

    yield add
    for module in modules:
        sys.modules.pop(module, None)
    registry.cache_clear()
