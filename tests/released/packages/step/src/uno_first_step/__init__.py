"""Registers the step. Every `uno` command imports this file, so keep it light."""

from uno_framework import Component, hookimpl


@hookimpl
def uno_components() -> list[Component]:
    return [
        Component(
            kind="step",
            name="first-step",
            factory="uno_first_step.step:FirstStep",
            api=1,
        ),
    ]
