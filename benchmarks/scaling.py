"""Time, peak memory and error of the commands as records grow.

    python benchmarks/scaling.py [SAMPLES...] [--formats npy wav csv] [--jobs N] [--folder DIR]

The signal is a sum of tones at an oversampling of 8. Files are written and scored in pieces.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tones

FORMATS = ("npy", "wav", "csv")
MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the units of ru_maxrss


def run(*arguments: object) -> tuple[float, float, int]:
    """Seconds, peak megabytes and exit status."""
    command = [sys.executable, "-m", "uno_framework", *map(str, arguments)]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        said = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.stderr.buffer.write(said)
    return time.perf_counter() - start, usage.ru_maxrss / MEGABYTE, process.returncode


def measure(
    folder: Path, suffix: str, samples: int, jobs: list[str], aside: ProcessPoolExecutor
) -> list[tuple[str, float, float, str]]:
    source, capture, out = folder / f"in.{suffix}", folder / "capture.h5", folder / f"out.{suffix}"
    known = ["--lambda", tones.LAMBDA, "--rate", tones.RATE, "--bandwidth", tones.BANDWIDTH]
    commands = {
        "encode": [source, "-o", capture, "--bits", 64, *known],
        "decode": [capture, "-o", out],
        "unfold": [source, "-o", out, "--noise", tones.NOISE, *known],
    }
    rows = []
    for name, arguments in commands.items():
        if name != "decode":
            aside.submit(tones.write, source, samples, folded=name == "unfold").result()
        seconds, megabytes, status = run(name, *arguments, *jobs)
        verdict = aside.submit(tones.score, out, samples).result() if out.exists() else ""
        rows.append((name, seconds, megabytes, verdict + f" (exit status {status})" * bool(status)))
        for used in source, out:
            used.unlink(missing_ok=True)
    capture.unlink(missing_ok=True)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("samples", nargs="*", type=lambda n: int(float(n)), default=[10**6, 10**7])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    parser.add_argument("--jobs")
    parser.add_argument("--folder", help="for the temporary files, up to 5 GB at 1e8 samples")
    options = parser.parse_args()
    jobs = ["--jobs", options.jobs] if options.jobs else []

    print("| Format | Samples | Command | Seconds | Peak MB | Growth: time, memory | Error |")
    print("|---" * 7 + "|")
    # A child's peak starts from its parent's, so the files are made and read in another process.
    with (
        tempfile.TemporaryDirectory(dir=options.folder) as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as aside,
    ):
        measure(Path(folder), "npy", 10**5, jobs, aside)  # fills the cache of compiled code
        for suffix in options.formats:
            before: dict[str, tuple[float, float]] = {}
            for samples in options.samples:
                for name, seconds, peak, verdict in measure(
                    Path(folder), suffix, samples, jobs, aside
                ):
                    last = before.get(name)
                    growth = f"{seconds / last[0]:.1f}×, {peak / last[1]:.2f}×" if last else ""
                    before[name] = seconds, peak
                    cells = suffix, f"{samples:,}", name, f"{seconds:.2f}", f"{peak:.0f}", growth
                    print("|", " | ".join((*cells, verdict)), "|", flush=True)


if __name__ == "__main__":
    main()
