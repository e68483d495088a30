"""A comparison's folder: what was asked, and each trial as it ends."""

import json
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from uno_framework.errors import UnoError
from uno_framework.experiments.config.study import Study
from uno_framework.experiments.run.trial import Record
from uno_framework.stages.resolve import registry
from uno_framework.storage.atomic import cannot_write, make_folder, write_text

FORMAT = "uno-comparison"
VERSION = 2  # adds metrics and the fidelity to each trial
RUN, JOURNAL = "run.json", "trials.jsonl"
OUTPUTS = ("results.csv", "summary.csv", "report.html", JOURNAL)


class Journal:
    """Finished trials by case and number. With a file, each is written down at once."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self.records: dict[tuple[str, int], Record] = {}
        self._file = file
        if file is not None:
            self._read(file)

    def _read(self, file: IO[bytes]) -> None:
        file.seek(0)
        content = file.read()
        file.truncate(content.rfind(b"\n") + 1)  # a kill may have cut the last line short
        for line in content.split(b"\n")[:-1]:
            try:
                entry = json.loads(line)
                if isinstance(entry["nmse_db"], float) and isinstance(entry["failed"], bool):
                    self.records[entry.pop("case"), entry.pop("trial")] = entry
            except (ValueError, KeyError, TypeError):
                continue  # a damaged line's trial is simply run again

    def add(self, case: str, trial: int, record: Record) -> None:
        self.records[case, trial] = record
        if self._file is not None:
            line = json.dumps({"case": case, "trial": trial, **record}).encode() + b"\n"
            try:
                while line:
                    line = line[self._file.write(line) :]
            except OSError as error:
                raise cannot_write(Path(self._file.name), error) from error


def check_folder(folder: Path, study: Study) -> None:
    """Refuse a folder that holds anything but this study's results."""
    cure = "choose another folder, or remove this one"
    if not (folder / RUN).exists():
        for name in OUTPUTS:
            if (folder / name).exists() and (folder / name).stat().st_size:
                raise UnoError(f"{folder} already has a {name} that is not ours; {cure}")
        return
    try:
        run = json.loads((folder / RUN).read_bytes())
        is_ours, is_newer = run["format"] == FORMAT, run["format_version"] > VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UnoError(f"{folder / RUN} is damaged or not ours; {cure}") from error
    if is_ours and is_newer:
        raise UnoError(f"{folder} was written by a newer release; upgrade uno-framework")
    if not is_ours or run.get("fingerprint") != study.fingerprint:
        raise UnoError(f"{folder} holds the results of a different configuration; {cure}")


@contextmanager
def opened(folder: Path | None, study: Study) -> Iterator[Journal]:
    if folder is None:
        yield Journal()
        return
    check_folder(folder, study)
    make_folder(folder)
    try:
        file = (folder / JOURNAL).open("ab+", buffering=0)
    except OSError as error:
        raise cannot_write(folder / JOURNAL, error) from error
    with file:
        _lock(file, folder)
        journal = Journal(file)
        if not journal.records or not (folder / RUN).exists():
            write_text(folder / RUN, json.dumps(_describe(study), indent=1) + "\n")
        elif len(journal.records) < len({case.key for case in study.cases}) * study.trials:
            _check_same_code(folder, study)
        yield journal


def _lock(file: IO[bytes], folder: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise UnoError(f"another run is writing to {folder}; wait for it, or stop it") from error
    except OSError:
        return  # a network file system that has no locks


def _check_same_code(folder: Path, study: Study) -> None:
    before, now = recorded_versions(folder), _versions()
    used = {setup.named.distribution for case in study.cases for setup in case.stages.values()}
    for name in sorted(before.keys() & now.keys()):
        if name in used and before[name] != now[name]:
            raise UnoError(
                f"{folder} was begun with {name} {before[name]}, and this is {now[name]}; "
                "finish it with that version, or choose another folder"
            )


def recorded_versions(folder: Path) -> dict[str, str]:
    return dict(json.loads((folder / RUN).read_bytes()).get("versions", {}))


def _versions() -> dict[str, str]:
    plugins = {entry.distribution: entry.version for entry in registry().entries}
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return plugins | libraries | {"python": platform.python_version()}


def _describe(study: Study) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "fingerprint": study.fingerprint,
        "versions": _versions(),
        "seed": study.seed,
        "trials": study.trials,
        "cases": [{"case": case.key, **case.resolved()} for case in study.cases],
    }
