"""Registers the unfolder. Every `uno` command imports this file, so keep it light."""

from uno_framework import Component, hookimpl


@hookimpl
def uno_components() -> list[Component]:
    return [
        Component(
            kind="unfolder",
            name="first-unfolder",
            factory="uno_first_unfolder.unfolder:FirstUnfolder",
            api=1,
        ),
    ]
