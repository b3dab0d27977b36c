"""What a message suggests works when it is typed. Also microphones from arrays."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal
from scipy.io import savemat

from anc_app import cancel

RATE = 4000
PATH = np.array([0, 0, 0.9, 0.3, -0.2])
SOURCE = 0.05 * np.random.default_rng(0).standard_normal(3 * RATE)
NOISE = signal.lfilter(np.r_[np.zeros(8), 0.5, 0.2], 1, SOURCE)
BOTH = np.column_stack([SOURCE, NOISE])
S = "--secondary s.wav --taps 32"


@pytest.fixture(autouse=True)
def files(anc):
    soundfile.write("in.wav", BOTH, RATE, "FLOAT")
    for name, taps in (("s.wav", PATH), ("my rew.wav", np.r_[np.zeros(RATE), PATH[2:]])):
        soundfile.write(name, taps, RATE, "FLOAT")
    savemat("my mics.mat", {"fs": RATE, "primary": NOISE, "reference": SOURCE})
    np.savez("mics.npz", both=(BOTH * 2**15).astype(np.int16))
    np.savetxt("mics.csv", np.column_stack([np.arange(len(BOTH)) / RATE, BOTH]), "%.6f", ",", header="t,x,d")
    Path("taps.h").write_text("const int16_t h[] = {0, 0, 29491, 9830, -6554};")
    savemat("my rig.mat", {"fs": RATE, "S_z": PATH, "S_p": [1.0, 0.0], "cube": np.tile(PATH, (2, 5, 1))})
    np.save("wide.npy", np.tile(np.r_[PATH, np.zeros(15)], (30, 1)))


def typed(line):
    return shlex.split(line.replace("\\", "/"))


WORD = r'(?:"[^"]+"|[^\s"]*[^\s".,])'
# The command; where its message has the advice; and the command that takes it.
ADVICE = {
    "two arrays": (f'replay "my mics.mat" {S}', rf"as in ({WORD} {WORD})", f"replay {{}} {S}"),
    "one array alone": (f'replay "my mics.mat:primary" {S}', "with (--mode feedback)", None),
    "a wrong name": (f'replay "my mics.mat:x" "my mics.mat:primary" {S}', rf", ({WORD}) \(12000\)\.", None),
    "no rate": (f"replay mics.npz {S}", "with (--rate)", f"replay mics.npz {S} {{}} {RATE}"),
    "two channels": (
        f"replay mics.npz:both mics.csv:d --rate {RATE} {S}",
        rf"from ({WORD}) to",
        f"replay {{}} mics.csv:d --rate {RATE} {S}",
    ),
    "a rate of its own": (f"replay in.wav --rate 8000 {S}", r"Leave --rate out()", f"replay in.wav {S} {{}}"),
    "a lead-in": ('replay in.wav --secondary "my rew.wav"', rf"give ({WORD}) instead", ...),
    "fixed point": ("replay in.wav --secondary taps.h", rf", ({WORD}) \(5\)\.", ...),
    "several paths": ('replay in.wav --secondary "my rig.mat"', rf"({WORD}) \(IIR\)", ...),
    "a numerator": ('replay in.wav --secondary "my rig.mat:S_z"', rf"numerator, give ({WORD})", ...),
    "either axis": ('replay in.wav --secondary "my rig.mat:cube"', rf" or ({WORD})\.", ...),
    "the shorter axis": ("replay in.wav --secondary wide.npy:3", rf"as in ({WORD})", ...),
}


@pytest.mark.parametrize("case", ADVICE)
def test_the_command_that_a_message_suggests_works(anc, case):
    first, pattern, second = ADVICE[case]
    advice = re.search(pattern, (said := anc(*typed(first)).output))
    assert advice, said
    if second is ...:
        second = "replay in.wav --secondary {} --taps 32"
    elif second is None:
        second = first.replace('"my mics.mat:x"', "{}") if ":x" in first else first + " {}"

    summary = anc.json(*typed(second.format(advice[1])))

    assert summary["reduction_db"] > (-1 if summary["mode"] == "feedback" else 20)
    assert not any("lead-in" in each or "longest axis" in each for each in summary["warnings"])


@pytest.mark.parametrize("rig", ["duct", "headrest"])
def test_the_replay_that_is_suggested_for_a_simulations_folder_works(anc, rig):
    anc.json("simulate", "--no-gui", "--rig", rig, "--rate", RATE, "--seconds", 1, "--out", "my scene")

    words = anc.refusal("replay", "my scene").partition("give ")[2]

    assert anc.json("replay", *typed(words), "--taps", 16)["seconds"] == 1


def test_a_lead_in_is_named_in_place_of_metres_and_a_cut_into_the_response_is_refused(anc):
    summary = anc.json("replay", "in.wav", "--secondary", "my rew.wav", "--taps", 32)

    assert "lead-in of 1 s" in summary["warnings"][0]
    assert "m more" not in " ".join(summary["report"]["findings"])
    assert "so that is no lead-in" in anc.refusal("replay", "in.wav", "--secondary", "my rew.wav:@1001ms")


@pytest.mark.parametrize(
    "words",
    [
        '"my mics.mat:reference" "my mics.mat:primary"',
        f"mics.npz --rate {RATE}",
        f"mics.npz:both:1 mics.npz:both:2 --rate {RATE}",
        "mics.csv",
        "mics.csv:x in.wav:2",
    ],
)
def test_microphones_from_arrays_give_what_their_audio_gives(anc, words):
    anc.json(*typed(f"replay in.wav {S} --out audio"))

    summary = anc.json(*typed(f"replay {words} {S} --out arrays"))

    drives = [soundfile.read(f"{folder}/drive.wav")[0] for folder in ("audio", "arrays")]
    assert summary["rate_hz"] == RATE
    assert np.std(drives[1] - drives[0]) < 0.02 * np.std(drives[0])


def test_compare_takes_arrays_and_one_array_is_not_both_microphones(anc):
    runs = anc.json(*typed(f"compare mics.npz --rate {RATE} {S} --algorithm fxtbmcg --jobs 1"))["runs"]

    assert runs[0]["reduction_db"] > 20
    assert "for both microphones" in anc.refusal(*typed(f"replay mics.csv:x mics.csv:2 {S}"))


@pytest.mark.parametrize("kind", [np.int16, np.int32])
def test_cancel_takes_integers_at_their_full_scale_and_lists_as_they_are(kind):
    whole = (BOTH * -float(np.iinfo(kind).min)).astype(kind)

    scaled, plain, listed = (
        cancel(each[0], each[1], PATH, RATE)
        for each in (whole.T, whole.T / -float(np.iinfo(kind).min), whole.T.tolist())
    )

    assert scaled.residual.tolist() == plain.residual.tolist()
    assert listed.residual[:100].tolist() == whole[:100, 1].tolist()


def test_an_empty_settings_file_means_the_defaults(anc):
    Path("empty.toml").touch()

    with_it, without = (
        anc(*typed(f"replay in.wav {S} --json {more}")) for more in ("--config empty.toml", "")
    )

    assert json.loads(with_it.stdout) == json.loads(without.stdout)
