"""Generated values in the layouts of real instruments."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from uno_framework.errors import UnoError
from uno_framework.files.bits import read_bits
from uno_framework.files.signals import read_signal

HERE = Path(__file__).with_name("instruments")
SINE, FOLDED, CODES = (
    np.load(HERE / f"truth_{name}.npy") for name in ("signal", "folded", "codes")
)


@pytest.mark.parametrize(
    ("name", "column", "truth", "rate"),
    [
        ("ila_binary.csv", "code[7:0]", CODES, None),
        ("ila_hex.csv", "code[7:0]", CODES, None),
        ("ila_unsigned.csv", "code[7:0]", CODES, None),
        ("signaltap.csv", "code[7..0]", CODES, 10_000),
        ("serial_labels.txt", "adc", CODES, None),
        ("settings_beside_two_channels.csv", "CH1", FOLDED, 10_000),
        ("labview_no_x.lvm", "folded", FOLDED, 10_000),
        ("labview_one_x.txt", "0", FOLDED, 10_000),
        ("wav_size_zero.wav", None, FOLDED, 10_000),
        ("wav_long_claim.wav", None, FOLDED, 10_000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_layout_gives_its_samples(name, column, truth, rate):
    found = read_signal(HERE / name, column)
    np.testing.assert_allclose(found.samples, truth, atol=1e-4)
    assert found.rate == rate and (found.notices or not name.startswith(("wav", "signaltap")))


@pytest.mark.parametrize(
    ("name", "places"), [("overload_marker.csv", [200]), ("over_range_sign.csv", [90, 250])]
)
def test_a_sample_over_range_keeps_its_place_and_is_mended(cli, name, places):
    facts = cli("unfold -o x.npy --json", HERE / name).json
    assert [each["start"] for each in facts["findings"] if each["kind"] == "range"] == places
    assert facts["reliable"] and np.ptp(np.load("x.npy") - SINE) < 0.01


def test_interleaved_rows_are_two_channels():
    found = read_signal(HERE / "iq_interleaved.csv")
    assert (found.samples.shape, found.rate, [*found.samples[0]]) == ((400, 2), 1e4, [0.3, -0.2])


def test_falling_times_are_named_whatever_the_rate():
    with pytest.raises(UnoError, match="fall; put the oldest row first"):
        read_signal(HERE / "falling_time.csv", rate=10)


def test_a_radix_in_doubt_is_asked_about(cli):
    line = "unfold -o x.npy --lambda 1000 --unfolder none --column code[7:0] --first 191"
    assert cli(line, HERE / "ila_binary_no_radix.csv").refused("--radix")
    cli(line, HERE / "ila_binary_no_radix.csv", "--radix", "binary")
    assert (np.load("x.npy") == CODES).all()


@given(st.lists(st.integers(0, 4095), min_size=6, max_size=30), st.sampled_from(["hex", "binary"]))
def test_codes_are_never_taken_for_decimals(tmp_path_factory, codes, radix):
    codes, path = [0x1E4, 0x012, 0x2E1, *codes], tmp_path_factory.getbasetemp() / "codes.dat"
    rows = (f"{k},{code:{'03x' if radix == 'hex' else '012b'}}" for k, code in enumerate(codes))
    path.write_text("\n".join(["index,adc", *rows]))
    with pytest.raises(UnoError, match="--radix"):
        read_signal(path)
    assert read_signal(path, reader={"radix": radix}).samples.tolist() == codes


@pytest.mark.parametrize("suffix", ["flac", "aiff", "rf64"])
def test_other_sound_files_are_read_and_no_truncation_passes(tmp_path, suffix):
    soundfile.write(path := tmp_path / f"x.{suffix}", FOLDED, 8000, subtype="PCM_24")
    np.testing.assert_allclose(read_signal(path).samples, FOLDED, atol=1e-6)
    path.write_bytes(path.read_bytes()[:-90])
    try:
        assert "truncated" in read_signal(path).notices[0]
    except UnoError as error:
        assert suffix == "flac" and "x.flac" in str(error)


@pytest.mark.parametrize("size", [0x7FFFF000, 0x80000000])
def test_piped_wav_is_read_to_its_end(tmp_path, size):
    content = bytearray((HERE / "wav_size_zero.wav").read_bytes())
    content[40:44] = size.to_bytes(4, "little")
    (tmp_path / "x.wav").write_bytes(content)
    found = read_signal(tmp_path / "x.wav")
    assert len(found.samples) == 400 and "no length" in found.notices[0]


def test_vcd_with_escapes_prefixes_and_decimal_times(tmp_path):
    (path := tmp_path / "x.vcd").write_text(
        "$timescale 1 s $end $var wire 2 ! \\mem[0] $end $enddefinitions $end "
        "#0 b0b10 ! #1.0 0b01 ! #2.0 b11 ! #3"
    )
    assert read_bits(path, "mem[0]", None, 1.0).table.tolist() == [[1, 0], [0, 1], [1, 1]]
