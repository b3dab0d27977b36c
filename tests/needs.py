"""System packages that some tests need."""

import os

import pytest


def require(present, package):
    """Skips the test and names the Debian package. Under CI, where it should be there, fails instead."""
    if not present:
        message = f"needs the system package {package}"
        if os.environ.get("CI"):
            pytest.fail(message)
        pytest.skip(message)
