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
        program = "from caller import call; print(call(), len(call.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).split()

    (tmp_path / "helper.py").write_text(HELPER.format(1))
    assert result_and_cache_hits() == ["1", "0"]
    assert result_and_cache_hits() == ["1", "1"]
    (tmp_path / "helper.py").write_text(HELPER.format(22))
    assert result_and_cache_hits() == ["22", "0"]
