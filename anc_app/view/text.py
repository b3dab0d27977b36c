"""Showing text that came from a user, a file or a device, so that it stays text."""

import sys

import click


def plain(text: str) -> str:
    """Spells out control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(text: str, *, err: bool = False) -> None:
    """Prints one line, whatever the stream can encode."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(plain(text).encode(encoding, "backslashreplace").decode(encoding), err=err)


def rebound(rebound_db: float, centre_hz: float) -> str:
    return (
        "no band is louder"
        if rebound_db < 0.5
        else f"{float(f'{centre_hz:.2g}'):.0f} Hz is {rebound_db:.0f} dB louder"
    )
