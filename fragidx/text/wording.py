"""Numbers and facts as people read them."""

from typing import Any


def revision_of(details: dict[str, Any]) -> str:
    if "commit" in details:
        return f"commit {details['commit'][:10]}"
    return f"revision {details['revision']}" if "revision" in details else ""


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(amount: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if amount < 999.95:
            return f"{amount:.0f} B" if unit == "B" else f"{amount:.1f} {unit}"
        amount /= 1000
    return f"{amount:,.1f} TB"
