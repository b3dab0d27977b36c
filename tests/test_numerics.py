import subprocess
import sys

HELPER = "from anc_app.numerics import kernel\n@kernel\ndef value(): return {}"
CALLER = """
import helper
from anc_app.numerics import kernel_using
@kernel_using(helper)
def call(): return helper.value()
"""


def test_a_cached_kernel_follows_an_edit_to_a_module_that_it_uses(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)

    def result_and_cache_hits():
        program = (
            "import sys; sys.path.insert(0, '.'); "
            "from caller import call; print(call(), len(call.stats.cache_hits))"
        )
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).split()

    (tmp_path / "helper.py").write_text(HELPER.format(1))
    assert result_and_cache_hits() == ["1", "0"]
    assert result_and_cache_hits() == ["1", "1"]
    (tmp_path / "helper.py").write_text(HELPER.format(22))
    assert result_and_cache_hits() == ["22", "0"]


DENIED = """
import os, pathlib, tempfile
here, touch, trial = pathlib.Path.cwd() / "__pycache__", pathlib.Path.touch, tempfile.TemporaryFile
def denied(path):
    if path.parent == here:
        raise PermissionError
    touch(path)
pathlib.Path.touch = denied
tempfile.TemporaryFile = lambda dir: os._exit(3) if pathlib.Path(dir) == here else trial(dir=dir)
import numba.misc.appdirs
numba.misc.appdirs.user_cache_dir = lambda *_, **__: str(here.with_name("users"))
from helper import value
print(value(), repr(numba.config.CACHE_DIR))
"""


def test_numba_is_not_left_to_try_a_folder_that_an_access_list_forbids(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    printed = subprocess.check_output(
        [sys.executable, "-c", "import sys; sys.path.insert(0, '.')" + DENIED], cwd=tmp_path, text=True
    )

    assert printed.split() == ["1", "''"]
    assert list((tmp_path / "users").rglob("*.nbi"))
