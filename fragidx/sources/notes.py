"""Checks the notes that sources have left in an index's SourceState, which damage could have turned into any JSON."""

from fragidx.catalog.source_state import SourceState
from fragidx.errors import DamagedError


def malformed_note(key: str) -> DamagedError:
    cause = f"its note {key!r:.300} about a source is malformed"
    return DamagedError(f"the index is damaged: {cause}", cause=cause)


def are_counts(*numbers: int) -> bool:
    """Whether all can be sizes, offsets or counts."""
    return all(0 <= number < 1 << 62 for number in numbers)


def recall_string(source_state: SourceState, key: str) -> str | None:
    """The string under a key, or None if there is no such note."""
    note = source_state.recall(key)
    if note is None or isinstance(note, str):
        return note
    raise malformed_note(key)


def recall_strings(source_state: SourceState, prefix: str, most: int) -> list[str]:
    """Up to `most` of the strings under the keys that start with a prefix."""
    notes = source_state.recall_all(prefix, most)
    strings = [note for note in notes if isinstance(note, str)]
    if len(strings) < len(notes):
        raise malformed_note(f"{prefix}...")
    return strings
