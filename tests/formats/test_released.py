"""What releases have promised: their indexes open, and their names and flags work."""

import hashlib
import inspect
import runpy
import shutil
from pathlib import Path

import click
import pytest

import fragidx
import winnow
from fragidx import cli

HERE = Path(__file__).parent
SAMPLE = runpy.run_path(HERE / "make_sample.py")


@pytest.mark.parametrize("format", ["1", "partitioned-1", "published-1", "2", "partitioned-2", "published-2"])
def test_an_index_of_each_format_opens_whole_and_takes_more(format, folder):
    shutil.copytree(HERE / format, folder)
    with fragidx.open(folder) as index:
        given = sorted((c.id, c.time, c.text, c.title) for captures in SAMPLE["COMMITS"] for c in captures)
        assert [(c.id, c.time.date().isoformat(), c.text, c.title) for c in index.export()] == given
        assert [hit.begin.year for hit in index.search('"STRASSE cafe" 東京', versions=True)] == [2003, 2001]
        assert index.search('"word1 word4 word9"', versions=True).total == 103
        assert [hit.id for hit in index.search("word1", at="2006")] == ["https://example.org/"]
        assert index.stats().rules == int(format[-1])
        if format.startswith("published"):
            assert fragidx.verify(folder).is_sound
            return
        assert not index.add("https://example.org/private/a", "refused")
        before = index.stats().indexed_words
        index.add("log", f"{SAMPLE['PROSE']} entry7", "2007")
        assert index.stats().indexed_words == before  # the same words, hashes, cuts and keys
        captures = list(index.export())
        assert index.compact(upgrade=True).old_rules == int(format[-1])
        assert list(index.export()) == captures and not index.add("https://example.org/private/a", "refused")


def test_the_word_table_and_the_cut_points():
    table = Path(fragidx.__file__).with_name("text") / "unicode.bin"
    assert hashlib.sha256(table.read_bytes()).hexdigest()[:16] == "b7da89080fec76ff"
    assert hashlib.sha256(table.with_name("unicode2.bin").read_bytes()).hexdigest()[:16] == "3a91c541a08177d3"
    assert [fragment.start for fragment in winnow.fragments(SAMPLE["PROSE"], window=64)] == [
        0,
        349,
        501,
        937,
        1013,
        1165,
        1601,
        1677,
    ]


def surface():
    for package in (fragidx, winnow):
        for name in package.__all__:
            value = getattr(package, name)
            yield from described(f"{package.__name__}.{name}", value)
            for member in {*vars(value), *getattr(value, "__dataclass_fields__", ())} if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    yield from described(f"{package.__name__}.{name}.{member}", getattr(value, member, None))
    for name in cli.COMMANDS:
        command = cli.program.get_command(click.Context(cli.program), name)
        yield from (f"fragidx {name} {flag}" for parameter in command.params for flag in parameter.opts)


def described(name, value):
    yield name
    for at, parameter in enumerate(inspect.signature(value).parameters.values() if inspect.isfunction(value) else ()):
        if parameter.name != "self":
            place = "" if parameter.kind == parameter.KEYWORD_ONLY else f"{at}:"
            yield f"{name} {place}{parameter.replace(annotation=parameter.empty)}"


def test_the_public_surface_is_the_one_on_record():
    """Lines may be added to public.txt, and never taken out."""
    recorded = {f"{name} {part}".strip() for name, parts in read_record() for part in parts}
    assert set(surface()) == recorded


def read_record():
    for line in (HERE / "public.txt").read_text().splitlines():
        name, *parts = line.split(" ")
        yield (f"{name} {parts[0]}", parts[1:]) if name == "fragidx" else (name, ["", *parts])
