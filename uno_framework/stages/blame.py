"""Tell a plugin's failure from our own."""

import traceback

from uno_framework.stages.resolve import registry
from uno_registry import KINDS, one_line

OURS = ("uno_framework", "uno_plugins")


def outside_stage_failure(error: Exception) -> str | None:
    """One line on an exception that came out of somebody else's stage."""
    caller = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        kinds = [name for name, kind in KINDS.items() if kind.method == frame.f_code.co_name]
        kinds = kinds or sorted({e.kind for e in registry().entries if e.module_root == package})
        if kinds and caller == "uno_framework" and package not in OURS:
            culprit = kinds[0] if len(kinds) == 1 else "plugin"
            return (
                f"the {culprit} in {frame.f_code.co_filename}, line {line}, raised "
                f"{one_line(error)}; check its options, or try `uno plugins check` on it"
            )
        caller = package
    return None
