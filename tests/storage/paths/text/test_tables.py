from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from anc_app.errors import InputError
from anc_app.storage.paths.programs import recognising
from anc_app.storage.paths.text import cells

TAPS = [0, 0.5, -0.25, 0.125]
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)

FORMS = {
    "comments and blank lines": "# duct\n% 3 mics\n0\n\n0.5 # the peak\n-0.25\n0.125\n\n// end\n",
    "titles that begin with numbers": "2025-03-01 duct\n4 taps\n0\n.5\n-.25\n+.125\nEnd of data",
    "decimal commas alone": "0\n0,5\n-0,25\n0,125",
    "decimal commas between spaces": "0 0,0\n1 0,5\n2 -0,25\n3 0,125",
    "quoted decimal commas": 'n,h\n1,"0"\n2,"0,5"\n3,"-0,25"\n4,"0,125"',
    "Fortran": "0.0D0\n5.0D-01\n-2.5d-1\n1.25E-1",
    "typographic signs": "０\n0.5\n−0.25\n\N{NO-BREAK SPACE}0.125",
    "MATLAB source": "h = [0, 0.5, -0.25, 0.125];",
    "C source": "0,\n0.5,\n-0.25,\n0.125,",
    "labelled rows": "n;0;1;2;3\nprimary;1;1;1;1\nSecondary;0;0,5;-0,25;0,125",
    "pandas with its index": ",0\n0,0.0\n1,0.5\n2,-0.25\n3,0.125",
    "a sheet with margins": "sep=;\n;;\n;Duct;\n;h;\n;0;\n;0,5;\n;-0,25;\n;0,125;\n;;",
    "the index last": "h,index\n0,0\n0.5,1\n-0.25,2\n0.125,3",
    "a column of remarks": "n,h,note\n0,0,ok\n1,0.5,peak\n2,-0.25,\n3,0.125,ok",
    "columns of unequal length": "primary,secondary\n1,0\n2,.5\n1,-.25\n3,.125\n1,\n2,",
    "NumPy's header": "# primary secondary\n1 0\n2 .5\n1 -.25\n3 .125",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_path_is_found_in_each_form(read, form):
    assert read(read.saved(FORMS[form])).taps.tolist() == TAPS


def test_commas_between_whole_numbers_are_judged_by_the_rest(read):
    assert read(read.saved("0,7\n1,120\n2,35")).taps.tolist() == [7, 120, 35]
    assert read(read.saved("0,7\n0,12\n0,35")).taps.tolist() == [0.7, 0.12, 0.35]


@pytest.mark.parametrize(
    ("text", "rate_hz"),
    [
        ("# fs = 4000\n0.5\n0.1", 4000),
        ("Sample rate: 44.1 kHz\n0.5\n0.1", 44_100),
        ("Sampling frequency (Hz);48.000\n0;0,5\n1;0,1", 48_000),
        ("sample_rate,16000\nh,0.5,0.1", 16_000),
        ("Time (ms),h\n0,.5\n1,.1\n2,.1", 1000),
        ("time,h\nms,V\n0,.5\n1,.1\n2,.1", 1000),
        ("n,t,h\n0,0,.5\n1,0.25,.1\n2,0.5,.1", 4000),
        ("".join(f"{n / 48000:.5f} {(-1) ** n}\n" for n in range(200)), 48_000),
        ("".join(f"{n / 44100:.6f} {(-1) ** n}\n" for n in range(50)), 44_100),
    ],
)
def test_the_rate_comes_from_a_statement_or_from_the_times(read, text, rate_hz):
    assert read(read.saved(text)).rate_hz == rate_hz


def test_times_that_do_not_begin_at_zero_keep_the_delay(read):
    late = read(read.saved("t,h\n0.002,1\n0.003,0.5\n0.004,0.1"))
    early = read(read.saved("t,h\n-0.001,0.001\n0,0.5\n0.001,1"))

    assert (late.taps.tolist(), early.taps.tolist()) == ([0, 0, 1, 0.5, 0.1], [0.5, 1])
    assert "begins at tap 2" in late.warnings[0]
    assert "before time zero" in early.warnings[0]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("2\n0.5\n0.1", "the number of taps"),
        ("0.1\n# secondary\n0.2", "comment in line 2"),
        ("0\n0.5\n0.1", "pandas"),
        (",0.5,0.1", "empty cells"),
    ],
)
def test_a_reading_that_may_be_wrong_is_pointed_out(read, text, doubt):
    assert doubt in read(read.saved(text)).warnings[0]


def test_a_column_is_picked_by_its_title_or_its_place(read):
    read.saved("n,left,right (Pa/V)\n0,.1,.4\n1,.2,.5\n2,.7,.9")

    assert 'h.txt:left (3), "h.txt:right (Pa/V)" (3)' in read.refusal("h.txt")
    assert read("h.txt:LEFT").taps.tolist() == [0.1, 0.2, 0.7]
    assert read("h.txt:3").taps.tolist() == read("h.txt:right (Pa/V)").taps.tolist() == [0.4, 0.5, 0.9]


REFUSALS = {
    'Line 2 of h.txt holds "0.2x", which is not a number': "0.1\n0.2x\n0.3",
    'Line 1 of h.txt holds "#N/A"': "#N/A\n0.2\n0.3",
    'Line 1 of h.txt holds "O"': "O,0.1\n1,0.2\n2,0.3",
    'Line 1 of h.txt holds "Pa"': "0.5 Pa\n0.3",
    "Line 1 of h.txt holds NaN": "nan\n0.2",
    'Line 2 of h.txt holds "secondary" among the numbers': "0.1\nsecondary\n0.3",
    'holds "Total,0.3" among': "0,0.1\n1,0.2\nTotal,0.3",
    "Line 2 of h.txt has no number in column 2": "0,0.1\n1,\n2,0.3",
    "one number with a decimal comma, or two numbers": "1,5\n3,25\n0,3",
    "thousands or decimals": "0;1,234\n1;17\n2;-12,500",
    "other numbers have a point": "0;0,5\n1;0.25\n2;1",
    "may run either way": "0.1 0.2\n0.3 0.4",
    "does not rise in equal steps": "n,h\n0,.1\n1,.2\n3,.3\n4,.1",
    "frequency response": "Freq (Hz),dB\n20,1.5\n30,2.5\n40,1",
    "energy before time zero": "t,h\n-0.001,1\n0,1\n0.001,1",
    "but its times give 1000 Hz": "# fs = 4000\nt,h\n0,1\n0.001,1\n0.002,1",
    "states the rates 4000 and 8000": "# fs = 4000\n# fs = 8000\n0.5",
    "h has no numbers": "n,h\n0,\n1,\n2,",
    "and no taps": "n\n0\n1\n2",
    "holds no numbers": "index,value\n",
    "Octave": "# name: fs\n4000\n# name: S\n0.1\n0.2",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_damaged_or_ambiguous_text_is_refused_with_the_cause(read, cause):
    assert cause in read.refusal(read.saved(REFUSALS[cause]))


def test_a_text_past_a_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(cells, "MOST_CELLS", 100)
    assert "more than 100 cells" in read.refusal(read.saved("0.1," * 60 + "\n0.1" * 60))
    monkeypatch.setattr(recognising, "LARGEST_TEXT_BYTES", 100)
    assert "too large" in read.refusal("h.txt")


tap = st.floats(1e-9, 1e3) | st.floats(-1e3, -1e-9) | st.just(0.0)


@in_one_folder
@given(
    taps=st.lists(tap, min_size=3, max_size=12).map(lambda taps: [*taps, -0.5]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    style=st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}", "{:.17g}"]),
    axis=st.sampled_from([None, "from 0", "from 1", "seconds", "ms"]),
    in_rows=st.booleans(),
    titled=st.booleans(),
    preamble=st.lists(st.sampled_from(["", "# 1, 2; 3", "Kanal für Lüfter", "% take 2"]), max_size=3),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
def test_any_mix_of_forms_gives_the_same_taps(
    read, taps, marks, style, axis, in_rows, titled, preamble, ending, encoding
):
    separator, decimal = marks
    count = np.arange(len(taps))
    axes = {"from 0": count, "from 1": count + 1, "seconds": count / 16_000, "ms": count / 16}
    series = {} if axis is None else {"n" if "from" in axis else "time": map(str, axes[axis])}
    series["h"] = map(style.format, taps)
    table = [[name] * titled + [c.replace(".", decimal) for c in each] for name, each in series.items()]
    lines = map(separator.join, table if in_rows else zip(*table, strict=True))

    found = read(read.saved(ending.join([*preamble, *lines, ""]), encoding))

    assert found.taps.tolist() == taps
    assert found.rate_hz == (16_000 if axis in ("seconds", "ms") else 8000)


@in_one_folder
@given(st.lists(tap, min_size=4, max_size=9), st.data(), st.sampled_from(["x", "..", "e", "-", " 1 ?"]))
def test_a_damaged_tap_is_never_skipped(read, taps, data, damage):
    lines = [f"{each:.6f}" for each in taps]
    at = data.draw(st.integers(0, len(lines) - 1))
    lines[at] += damage

    assert f"Line {at + 1} of" in read.refusal(read.saved("\n".join(lines)))


@in_one_folder
@given(
    st.lists(st.sampled_from([*'0123,.;-e\t \n\n"#[]', "0.5", "1e308", "t", "n", "fs ", "nan"]), max_size=30)
)
def test_any_text_gives_a_usable_path_or_a_refusal(read, pieces):
    with suppress(InputError):
        taps = read(read.saved("".join(pieces))).taps
        assert np.isfinite(taps).all()
        assert taps.any()
