"""Registers the solver. Every `uno` command imports this file, so keep it light."""

from uno_framework import Component, hookimpl


@hookimpl
def uno_components() -> list[Component]:
    return [
        Component(
            kind="solver",
            name="first-solver",
            factory="uno_first_solver.solver:FirstSolver",
            api=1,
        ),
    ]
