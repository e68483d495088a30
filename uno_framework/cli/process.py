"""The command as a process: its signals, its streams and its last words."""

import codecs
import os
import signal
import sys
from collections.abc import Callable

from uno_framework.cli.output import BAD_INPUT, say
from uno_framework.errors import was_interrupted

FAILED, INTERRUPTED = 1, 130
SPELLINGS = {"λ": "lambda", "θ": "theta", "σ": "sigma", "τ": "tau", "−": "-", "×": "x", "±": "+-"}


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(SPELLINGS.get(c) or ascii(c)[1:-1] for c in missing), error.end


def guarded(command: Callable[[], int]) -> int:
    """The command's exit status. Set UNO_DEBUG to see the traceback of a fault of ours."""
    for name in ("SIGTERM", "SIGHUP"):  # so that scratch files are removed
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # nohup means it
            signal.signal(number, signal.default_int_handler)
    codecs.register_error("uno-spelled", _spelled)
    for stream in sys.stdout, sys.stderr:
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="uno-spelled")
    try:
        status = command()
        if sys.stdout:
            sys.stdout.flush()
        return status
    except BaseException as error:
        if was_interrupted(error):
            return INTERRUPTED
        if not isinstance(error, Exception) or os.environ.get("UNO_DEBUG"):
            raise
        return _reported(error)


def _reported(error: Exception) -> int:
    try:
        if isinstance(error, OSError):
            # Python would try standard output once more on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            place = error.filename or "standard output"
            say(f"error: {place}: {error.strerror or error}; free some space or use another place")
            return BAD_INPUT
        say(f"error: a fault in uno itself, {error!r}; set UNO_DEBUG=1 for a traceback to report")
    except OSError:  # standard error is no better
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    return FAILED
