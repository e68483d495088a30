from pathlib import Path

import numpy as np
import soundfile


def test_the_demo_ranks_the_ways_and_draws_them(cli):
    facts = cli("demo -o pictures --json").json
    default, paper, clipped, wide = facts["runs"]
    assert default["nmse_db"] < -80 and -50 < paper["nmse_db"] < -35 and clipped["nmse_db"] > -5
    assert abs(wide["nmse_db"] - default["nmse_db"] - 20 * np.log10(20)) < 3
    assert [run["reliable"] for run in facts["runs"]] == [True, True, False, True]
    assert Path(facts["picture"]).read_bytes().startswith(b"\x89PNG")


def test_the_demo_takes_a_recording_and_says_what_it_left_out(cli):
    tone = np.sin(np.arange(100) / 3)
    soundfile.write("my file.wav", np.column_stack([tone / 4, tone / 2]), 8000)
    ran = cli("demo 'my file.wav'")
    assert ran.status == 0 and "channel 1" in ran.err and "UNO, as in the paper" in ran.out
    assert Path("uno-demo/demo.png").exists()
