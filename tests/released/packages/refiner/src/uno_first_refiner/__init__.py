"""Registers the refiner. Every `uno` command imports this file, so keep it light."""

from uno_framework import Component, hookimpl


@hookimpl
def uno_components() -> list[Component]:
    return [
        Component(
            kind="refiner",
            name="first-refiner",
            factory="uno_first_refiner.refiner:FirstRefiner",
            api=1,
        ),
    ]
