"""Prints what reading sources added, skipped and could not read."""

import fragidx
from fragidx.cli.output import escape_line, print_line
from fragidx.text.wording import count
from fragidx.values import WAITING


def print_report(report: fragidx.Report, versions: int | None = None, waiting_revisits: int = 0) -> None:
    others = {"unchanged": report.unchanged, "skipped": sum(report.skipped.values()), "damaged": report.damaged}
    rest = "".join(f", {number:,} {name}" for name, number in others.items() if number)
    new = "" if versions is None else f" ({count(versions, 'new version')})"
    print_line(f"Added {count(report.added, 'capture')}{new}{rest}.")
    lines = [(number, f"skipped: {reason}") for reason, number in report.skipped.items()]
    lines = sorted(lines, reverse=True) + [(number, remark) for remark, number in report.notes.items()]
    lines += [(report.damaged, f"damaged; the first: {problem}") for problem in report.problems[:1]]
    if waiting_revisits:
        lines.append((waiting_revisits, WAITING))
    for number, line in lines:
        print_line(f"{number:>9,}  {escape_line(line)}")
