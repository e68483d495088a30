import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import uno_framework as uno
from uno_framework.kit import Spectrum


@given(st.floats(1, 200), st.integers(0, 40))
def test_a_spectrum_is_the_transform_of_its_autocovariance(oversampling, lag):
    spectrum, edge = Spectrum(oversampling), np.pi / oversampling
    expected = quad(lambda omega: np.cos(omega * lag) / edge, 0, edge, limit=200)[0]
    omega, power = spectrum.lines(56)
    assert spectrum.autocovariance(lag) == pytest.approx(expected, abs=1e-9)
    assert power @ np.cos(omega * lag) == pytest.approx(expected, abs=1e-9)


def test_a_context_states_its_models():
    context = uno.Context(rate=8, bandwidth=1, lam=0.5)
    assert context.spectrum.oversampling == 4 and context.folding.nearest(-2.4) == -2
    assert uno.Context().spectrum is None and uno.Context().folding is None


@pytest.mark.parametrize(("name", "value"), [("needs", [1]), ("overlap", "wide")])
def test_a_malformed_trait_is_named(name, value):
    def refine(estimate):
        return estimate.values

    setattr(refine, name, value)
    with pytest.raises(uno.UnoError, match=f"the {name} of refiner 'refine' cannot be"):
        uno.unfold(np.zeros(9), lam=1, refiner=refine)


def test_another_kinds_traits_are_a_stages_own_business():
    def denoise(x, sigma):
        return x

    denoise.ticks = denoise.overlap = "anything"
    assert (uno.recover(np.arange(4.0), noise=0.1, denoiser=denoise).theta == np.arange(4)).all()


def test_loosely_declared_traits_mean_what_they_say():
    def refine(estimate):
        return estimate.values

    refine.needs, refine.gives, refine.overlap = "bandwidth", "smooth", "100"
    assert uno.Stream([], lam=1, bandwidth=0.1, block=1, refiner=refine).latency == 501
    with pytest.raises(uno.UnoError, match="needs the signal's bandwidth"):
        uno.unfold(np.zeros(9), lam=1, refiner=refine)
