"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn


@contextmanager
def progress_bar(unit: str, *, keep: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the count done and the count in all. Nothing shows until it is called.

    Unless `keep` is set, the bar is erased at the end, and never shows outside a terminal.
    """
    console = Console(stderr=True)
    bar = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn(unit),
        TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        transient=not keep,
        disable=not (keep or console.is_terminal),
        redirect_stdout=False,
    )
    task = bar.add_task("")

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
