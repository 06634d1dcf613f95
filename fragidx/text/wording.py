"""Counts, sizes and revisions, worded for people."""

from collections.abc import Mapping


def revision_of(details: Mapping[str, object]) -> str:
    """Such as "commit 1a2b3c4d5e" or "revision 12". Empty if a capture's details name neither."""
    if "commit" in details:
        return f"commit {details['commit']!s:.10}"
    return f"revision {details['revision']}" if "revision" in details else ""


def count(number: int, noun: str) -> str:
    """Such as "1 file" or "1,200 files"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(amount: float) -> str:
    """A number of bytes in decimal units, such as "1.5 MB"."""
    for unit in ("B", "kB", "MB", "GB"):
        if amount < 999.95:
            return f"{amount:.0f} B" if unit == "B" else f"{amount:.1f} {unit}"
        amount /= 1000
    return f"{amount:,.1f} TB"
