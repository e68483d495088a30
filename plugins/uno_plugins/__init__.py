"""The built-in methods. They register through an entry point, as any plugin does."""

from uno_framework import Component, hookimpl


@hookimpl
def uno_components() -> list[Component]:
    from uno_plugins.refiners.consistent import Consistent
    from uno_plugins.refiners.lowpass import Lowpass
    from uno_plugins.refiners.none import NoRefiner
    from uno_plugins.samplers.adc import Adc, ModuloAdc
    from uno_plugins.samplers.one_bit import OneBit
    from uno_plugins.samplers.sigma_delta import ModuloSigmaDelta, SigmaDelta
    from uno_plugins.samplers.uno import Uno
    from uno_plugins.solvers.codes import Codes
    from uno_plugins.solvers.interval import Interval
    from uno_plugins.solvers.rka import Rka
    from uno_plugins.solvers.sigma_delta import Decimate, FoldSteps
    from uno_plugins.unfolders.beam import Beam
    from uno_plugins.unfolders.differences import Differences
    from uno_plugins.unfolders.none import NoUnfolder
    from uno_plugins.unfolders.unwrap import Unwrap

    return [
        Component(kind="sampler", name="uno", factory=Uno),
        Component(kind="sampler", name="one-bit", factory=OneBit),
        Component(kind="sampler", name="sigma-delta", factory=SigmaDelta),
        Component(kind="sampler", name="modulo-sigma-delta", factory=ModuloSigmaDelta),
        Component(kind="sampler", name="adc", factory=Adc),
        Component(kind="sampler", name="modulo-adc", factory=ModuloAdc),
        Component(kind="solver", name="interval", factory=Interval),
        Component(kind="solver", name="rka", factory=Rka),
        Component(kind="solver", name="decimate", factory=Decimate),
        Component(kind="solver", name="fold-steps", factory=FoldSteps),
        Component(kind="solver", name="codes", factory=Codes),
        Component(kind="unfolder", name="beam", factory=Beam),
        Component(kind="unfolder", name="differences", factory=Differences),
        Component(kind="unfolder", name="unwrap", factory=Unwrap),
        Component(kind="unfolder", name="none", factory=NoUnfolder),
        Component(kind="refiner", name="consistent", factory=Consistent),
        Component(kind="refiner", name="lowpass", factory=Lowpass),
        Component(kind="refiner", name="none", factory=NoRefiner),
    ]
