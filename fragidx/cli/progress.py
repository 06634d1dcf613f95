"""Progress on stderr: a bar in a terminal, and a line now and then in a log."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING, Self

from fragidx.cli.output import escape_line
from fragidx.text.wording import size

if TYPE_CHECKING:
    import rich.progress

_QUIET_AT_FIRST = 0.3  # seconds
_BETWEEN_UPDATES = 0.1
_BETWEEN_LINES = 30


class ProgressBar:
    """A `progress` callback for the library. Nothing is shown, and rich is not imported, for work that ends soon."""

    def __init__(self) -> None:
        self._label = ""
        self._bar: rich.progress.Progress | None = None
        self._interactive = sys.stderr.isatty()
        self._due = time.monotonic() + (_QUIET_AT_FIRST if self._interactive else _BETWEEN_LINES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def begin(self, label: str) -> None:
        """Starts the next step of the work."""
        self._label = escape_line(label)
        if self._bar:
            self._bar.remove_task(self._bar.task_ids[0])
            self._bar.add_task(self._label, total=None, amount="")

    def __call__(self, done: int, total: int | None, unit: str = "byte") -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + (_BETWEEN_UPDATES if self._interactive else _BETWEEN_LINES)
        amounts = [size(n) if unit == "byte" else f"{n:,}" for n in ((done, total) if total else (done,))]
        amount = " of ".join(amounts) + ("" if unit == "byte" else f" {unit}s")
        if self._interactive:
            bar = self._start()
            bar.update(bar.task_ids[0], completed=done, total=total, amount=amount)
        else:
            print(f"{self._label}: {amount}", file=sys.stderr)

    def _start(self) -> rich.progress.Progress:
        if not self._bar:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[amount]}"),
                progress.TimeRemainingColumn(compact=True),
                console=Console(stderr=True, soft_wrap=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(self._label, total=None, amount="")
            self._bar.start()
        return self._bar
