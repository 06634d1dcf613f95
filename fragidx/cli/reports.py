"""Prints what reading sources added, skipped and could not read."""

import fragidx
from fragidx.cli.output import escape_line, print_line
from fragidx.text.wording import count
from fragidx.values import EXAMPLES_KEPT, WAITING


def print_report(
    report: fragidx.Report, versions: int | None = None, waiting_revisits: int = 0, list_all: bool = False
) -> None:
    others = {"unchanged": report.unchanged, "skipped": sum(report.skipped.values()), "damaged": report.damaged}
    rest = "".join(f", {number:,} {name}" for name, number in others.items() if number)
    new = "" if versions is None else f" ({count(versions, 'new version')})"
    print_line(f"Added {count(report.added, 'capture')}{new}{rest}.")
    for reason, number in sorted(report.skipped.items(), key=lambda pair: (pair[1], pair[0]), reverse=True):
        _print_count(number, f"skipped: {reason}", report.examples.get(reason, []), list_all)
    for remark, number in report.notes.items():
        _print_count(number, remark, report.examples.get(remark, []), list_all)
    if report.problems:
        _print_count(report.damaged, f"damaged; the first: {report.problems[0]}", [], list_all)
    if waiting_revisits:
        _print_count(waiting_revisits, WAITING, [], list_all)
    counts = report.skipped | report.notes
    if not list_all and any(counts.get(key, 0) > EXAMPLES_KEPT for key in report.examples):
        print_line("With --list-all, every one of them is named.")


def _print_count(number: int, what: str, names: list[str], list_all: bool) -> None:
    print_line(f"{number:>9,}  {escape_line(what)}")
    for name in names if list_all else list(dict.fromkeys(names))[:EXAMPLES_KEPT]:
        print_line(f"{'':13}{escape_line(name)}")
