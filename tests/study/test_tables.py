from anc_app.study.tables import write_csv


def test_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", [{"a": "=1+1", "b": -2.5}, {"a": "x, y", "c": None}])

    assert (tmp_path / "t.csv").read_text().splitlines() == ["a,b,c", "'=1+1,-2.5,", '"x, y",,']
