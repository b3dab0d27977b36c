from anc_app.storage.recordings import reader


def test_the_button_starts_and_stops_a_recording(open_desk, tmp_path):
    desk = open_desk(recordings=tmp_path)
    record = desk.window.record
    desk.click(record.switch)
    desk.play(2)
    assert (record.switch.text(), record.switch.isChecked()) == ("Recording", True)

    desk.click(record.switch)
    desk.play(0.1)
    desk.recorder.close()
    desk.window.refresh()

    (folder,) = tmp_path.iterdir()
    assert (record.switch.text(), record.status.text()) == ("Record", f"2 s in {folder.name}")
    assert reader.load(folder).audio.frames == 16_000


def test_a_recording_that_fails_lets_the_button_go_and_says_why(open_desk, tmp_path):
    (tmp_path / "file").touch()
    desk = open_desk(recordings=tmp_path / "file")

    desk.click(desk.window.record.switch)
    desk.play(1.5)

    assert not desk.window.record.switch.isChecked()
    assert "Nothing could be recorded" in desk.window.headline.intervention.text()
    assert desk.window.headline.state.text() == "Cancelling"


def test_a_run_without_a_recorder_has_no_button(desk):
    assert not desk.window.record.isVisible()
