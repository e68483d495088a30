from dataclasses import replace

import numpy as np
import pytest

import uno_framework as uno

X = np.sin(np.arange(3000) / 9)
CALLS = {
    "Capture": lambda: uno.encode(X),
    "Result": lambda: uno.decode(uno.encode(X + 1j * X[::-1])),
    "Fit": lambda: uno.recover(X, noise=0.1),
    "Plan": lambda: uno.plan(amplitude=20, lam=1, oversampling=8, bits=16),
}


@pytest.mark.parametrize("name", CALLS)
def test_each_has_a_short_line_and_a_table(name):
    made = CALLS[name]()
    assert repr(made).startswith(f"{name}(") and len(repr(made)) < 160
    assert f"<th>{name}</th>" in made._repr_html_()
    assert name in ("Capture", "Plan") or made.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_doubt_is_shown_as_text():
    result = replace(CALLS["Result"](), findings=(uno.Finding(reason="<b>", start=5, stop=9),))
    assert "reliable=False" in repr(result) and "sample 5: &lt;b&gt;" in result._repr_html_()
    assert "NOT RELIABLE" in result.plot().get_suptitle()
