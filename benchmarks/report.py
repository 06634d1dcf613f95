"""Collects tables and plots into a folder."""

import sys
from collections.abc import Sequence
from pathlib import Path


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.{int(size < 1e8)}f} MB"


class Report:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.page = folder / "tables.md"
        self._tables: dict[str, list[dict[str, str]]] = {}

    def row(self, table: str, **cells: object) -> None:
        """A float is a ratio. The page is written again each time, so a run that is stopped keeps its rows."""
        row = {k.replace("_", " "): f"{v:.2f}x" if isinstance(v, float) else str(v) for k, v in cells.items()}
        print(f"{table}: {row}", file=sys.stderr)
        self._tables.setdefault(table, []).append(row)
        lines = []
        for title, rows in self._tables.items():
            body = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
            lines += [f"### {title}", "", *(f"| {' | '.join(line)} |" for line in body), ""]
        self.page.write_text("\n".join(lines))

    def plot(
        self,
        name: str,
        title: str,
        across: str,
        up: str,
        places: Sequence[float],
        lines: dict[str, list[float]],
        logarithmic: bool = False,
    ) -> None:
        from matplotlib.figure import Figure
        from matplotlib.ticker import ScalarFormatter

        figure = Figure(figsize=(5, 3.2), layout="constrained")
        axes = figure.subplots()
        for (label, values), marker in zip(lines.items(), "os^xd", strict=False):
            axes.plot(range(len(places)), values, marker=marker, label=label)
        axes.set(title=title, xlabel=across, ylabel=up, yscale="log" if logarithmic else "linear")
        axes.set_xticks(range(len(places)), [f"{place:,}" for place in places])
        axes.yaxis.set_major_formatter(ScalarFormatter())
        if not logarithmic:
            axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
        axes.legend(frameon=False, fontsize="small")
        figure.savefig(self.page.with_name(f"{name}.png"), dpi=110)
