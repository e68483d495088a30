"""Registers the denoiser. Every `uno` command imports this file, so keep it light."""

from uno_framework import Component, hookimpl


@hookimpl
def uno_components() -> list[Component]:
    return [
        Component(
            kind="denoiser",
            name="first-denoiser",
            factory="uno_first_denoiser.denoiser:FirstDenoiser",
            api=1,
        ),
    ]
