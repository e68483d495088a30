"""Tell a plugin's failure from our own."""

import traceback

from uno_framework.core.interfaces import METHODS
from uno_registry import one_line


def outside_stage_failure(error: Exception) -> str | None:
    """One line on an exception that came out of somebody else's stage."""
    kinds = {method: kind for kind, method in METHODS.items()}
    for frame, line in traceback.walk_tb(error.__traceback__):
        module, kind = frame.f_globals.get("__name__", ""), kinds.get(frame.f_code.co_name)
        if kind and module.partition(".")[0] not in ("uno_framework", "uno_plugins"):
            return (
                f"the {kind} in {frame.f_code.co_filename}, line {line}, raised {one_line(error)}; "
                "check its options, or try `uno plugins check` on it"
            )
    return None
