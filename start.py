"""Sets up a private environment in .venv, and runs anc or its tests there. Needs only Python and pip.

python start.py simulate     or any other anc command
python start.py test         further arguments go to pytest
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOCK = ROOT / "requirements.lock"


def install(extras: str) -> None:
    """Installs the locked versions, unless this very set-up has been done before."""
    recipe = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    stamp = ENVIRONMENT / f"installed{extras}-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if stamp.exists() and PYTHON.exists():
        return
    print(f"Setting up {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    pip = [str(PYTHON), "-m", "pip"]
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, clear=True, symlinks=os.name != "nt")
        subprocess.run([PYTHON, "-m", "ensurepip"], capture_output=True)
    if subprocess.run([*pip, "--version"], capture_output=True).returncode:  # Debian leaves ensurepip out
        pip = [sys.executable, "-m", "pip", "--python", str(PYTHON)]
    words = ["install", "--quiet", "--disable-pip-version-check", "-c", LOCK.name, "-e", f".{extras}"]
    if subprocess.run([*pip, *words], cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The set-up failed. Mend what pip reports above, and run the same command again.")
    stamp.touch()


def main(words: list[str]) -> None:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit("anc needs Python 3.11 or later.")
    if words[:1] == ["test"]:
        install("[dev]")
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", *words[1:]]
    else:
        install("")
        command = [str(PYTHON), "-m", "anc_app", *words]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # the child gets Ctrl-C too, and fades out
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    main(sys.argv[1:])
