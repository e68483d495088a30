"""Registers the sampler. Every `uno` command imports this file, so keep it light."""

from uno_framework import Component, hookimpl


@hookimpl
def uno_components() -> list[Component]:
    return [
        Component(
            kind="sampler",
            name="first-sampler",
            factory="uno_first_sampler.sampler:FirstSampler",
            api=1,
        ),
        Component(
            kind="solver",
            name="first-sampler",
            factory="uno_first_sampler.sampler:FirstSamplerSolver",
            api=1,
        ),
    ]
