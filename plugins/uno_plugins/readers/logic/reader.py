"""From a file to its wires, and from those to bits or a description."""

import io
from typing import Any

from uno_framework import File, Recording, UnoError
from uno_plugins.readers.logic.arrays import archive_trace
from uno_plugins.readers.logic.csv import table_trace
from uno_plugins.readers.logic.sampling import sample, split_clock
from uno_plugins.readers.logic.trace import MOST_TEXT_BYTES, Trace, check_count
from uno_plugins.readers.text.lines import decode_lines

_SNIFFED = 2**18


def bits_of(trace: Trace, file: File) -> Recording:
    return sample(trace, file.column, file.clock, file.rate)


def archive_bits(file: File, format: str) -> Recording:
    wanted = file.column.split(",") if file.column else []
    wanted += [split_clock(file.clock)[0]] if file.clock and wanted else []
    names = [name.strip() for name in wanted]
    return bits_of(archive_trace(file.stream, format, file.variable, names), file)


def whole_text(file: File) -> bytes:
    size = file.stream.seek(0, io.SEEK_END)
    check_count(size, MOST_TEXT_BYTES, "bytes of text", "split it, or use .npy")
    file.stream.seek(0)
    return file.stream.read()


def lists_changes(file: File) -> bool:
    """Whether a table starts with bits at uneven times."""
    try:
        head = file.stream.read(_SNIFFED)
        lines = decode_lines(head)
        trace = table_trace(lines[:-1] if len(head) == _SNIFFED else lines)
        for position in trace.choose(None):
            trace.wire(position)  # refuses anything but bits
    except UnoError:
        return False
    return trace.by_change


def described(trace: Trace, column: str | None) -> dict[str, Any]:
    """Wires that were not sampled, so that `samples` counts the file's own times."""
    chosen, times = trace.choose(column), trace.times
    for position in chosen:
        trace.wire(position)
    hint = (
        f"it lists {len(times):,} times from {trace.moment(times[0])} to "
        f"{trace.moment(times[-1])}; give --clock NAME or --rate HZ to sample them"
    )
    return {
        "format": trace.format,
        "samples": len(times),
        "rate": None if trace.by_change else trace.per_second,
        "names": list(map(trace.label, chosen)),
        "notices": [*trace.notices, *[hint] * trace.by_change],
    }
