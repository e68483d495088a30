"""Send a recording through the installed commands and a capture on disk, and check it."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import soundfile


def uno(*arguments: str) -> dict:
    done = subprocess.run(["uno", *arguments, "--json"], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


time = np.arange(4000) / 8000
soundfile.write("chirp.wav", 0.9 * np.sin(2 * np.pi * 3500 * time**2), 8000)
recordings = [Path("chirp.wav")]
if "UNO_TEST_DATA" in os.environ:
    recordings.append(Path(os.environ["UNO_TEST_DATA"], "signals", "speech.wav"))

for recording in recordings:
    uno("encode", str(recording), "-o", "capture.h5", "--bits", "64", "--oversample", "8")
    facts = uno("decode", "capture.h5", "-o", "back.wav", "--plot", "back.png")
    error = soundfile.read("back.wav")[0] - soundfile.read(recording)[0]
    rms = np.sqrt(np.mean(error**2)) / facts["lambda"]
    print(f"{recording.name}: RMS error {rms:.4f} lambda")
    assert facts["reliable"] and rms <= 0.005

assert Path(uno("demo")["picture"]).stat().st_size > 0
assert uno("plugins", "list")["broken"] == []
