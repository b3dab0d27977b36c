import pytest
import soundfile

SHORT = "simulate", "--rate", 8000, "--taps", 64, "--no-gui"


def test_changes_happen_at_their_seconds_in_any_order_given(anc):
    changes = "8.5:control=off", "7:lambda=0.999", "7.5s:C-Scales=4", "8:bang"
    summary = anc.json(*SHORT, "--seconds", 9.5, "--out", "out", *(f"--at={change}" for change in changes))

    assert [(e["seconds"], e["text"]) for e in summary["events"] if e["kind"] == "command"] == [
        (7, "forgetting=0.999"),
        (7.5, "c-scales=4"),
        (8, "bang"),
        (8.5, "control=off"),
    ]
    assert (summary["state"], summary["forgetting"]) == ("control_off", 0.999)
    drive, _ = soundfile.read("out/drive.wav")
    assert drive[60_000:64_000].any()
    assert not drive[69_000:].any()


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("c=0.1", "Write SECONDS:NAME=VALUE"),
        ("5", "Write SECONDS:NAME=VALUE"),
        ("-1:reset", "The time is -1"),
        ("nan:reset", "The time is nan"),
        ("5:eta=2", "--at 5:eta=2: eta is 2, which is out of range"),
        ("5:eta", "eta needs a number"),
        ("5:mute=1", "Give mute=on or mute=off"),
        ("5:reset=3", "reset takes no value"),
        ("5:taps=64", "nothing called taps. Choose from: c, c-scales"),
        ("5:noise=jet", "no noise called jet"),
        ("25:reset", "The run is over at 20 s"),
    ],
)
def test_a_bad_change_is_refused_before_the_run(anc, entry, expected):
    assert expected in anc.refusal(*SHORT, f"--at={entry}")
