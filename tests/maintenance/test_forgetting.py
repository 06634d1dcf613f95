import io
import random
import subprocess

import pytest
from comparing import check_contents, check_query
from histories import random_captures
from reference import Reference, moment, versions_of
from samples import dump, http, page, record, response, revision, sha1

import fragidx
from fragidx.compression import zstd
from fragidx.segments.container import FileContainer

SHARED = " ".join(f"common{number}" for number in range(300))
CRAWL = b"".join(
    [
        record("http://www.example.org/hushhush/a", 2001, http(page(f"{SHARED} classified", "Secrettitle"))),
        record("http://example.org/hushhush/logo", 2001, http(b"GIF89a", media="image/gif")),
        record("http://example.org/hushhush/b", 2002, http(), "revisit", Payload_Digest=sha1(b"unknown")),
        response("http://example.org/open", 2001, SHARED),
    ]
)


def traces(folder):
    data = [file.read_bytes() for file in folder.iterdir()]
    texts = [bytes(FileContainer(str(file), None).read("text")) for file in folder.glob("*.seg")]
    data += [zstd.decompress(text) for text in texts if text]
    return {word for word in (b"assified", b"ecrettitle", b"ushhush") if any(word in part for part in data)}


def test_a_prefix_is_hidden_at_once_erased_by_compaction_and_stays_away(index, folder, ids):
    for number in range(9):
        index.add(f"other{number}", f"{SHARED} {number}", "2001")
    index.add_source(io.BytesIO(CRAWL))
    index.commit()
    gone = index.forget("http://www.example.org/hushhush/", prefix=True)
    index.commit()
    assert (gone.ids, ids("classified"), len(traces(folder))) == (["https://example.org/hushhush/a"], [], 3)
    assert gone.other_records == 2
    with pytest.raises(fragidx.NotFoundError):
        index.text("example.org/hushhush/a")
    assert index.add_source(io.BytesIO(CRAWL)).skipped["forgotten"] == 1
    index.compact()
    assert (traces(folder), index.text("example.org/open").strip()) == (set(), SHARED)
    index.lift("example.org/hushhush/", prefix=True)
    index.add_source(io.BytesIO(CRAWL))
    assert len(ids("classified")) == 1


def test_a_file_of_a_folder(index, folder, tmp_path, ids):
    (tmp_path / "root").mkdir()
    (tmp_path / "root/hushhush.txt").write_text("classified")
    index.add_source(tmp_path / "root")
    index.forget("hushhush.txt")
    index.compact()
    assert traces(folder) == set()
    index.add_source(tmp_path / "root")
    assert ids() == []


def test_a_range_leaves_a_gap(index, story):
    rows = [("a", str(year), text) for year, text in enumerate(["one", "two", "three", "three"], 2001)]
    index.add_source(rows)
    assert index.forget("a", start="2002", end="2003") == fragidx.Forgotten(1, 1, 2, 1, ["a"], 0)
    assert index.forget("a", start="2002", end="2003").captures == 0
    index.add_source(rows)
    assert story("a") == [(2001, 2002, "one"), (2004, None, "three")]


def add_in_parts(index, rng, captures):
    for id, time, text in captures:
        index.delete(id, moment(time)) if text is None else index.add(id, text, moment(time))
        if rng.random() < 0.1:
            index.commit()


def check(index, known, rng):
    reference = Reference(known)
    check_contents(index, reference, rng)
    for _ in range(20):
        check_query(index, reference, rng)


@pytest.mark.parametrize("seed", range(15))
def test_random_ranges_against_the_reference(index, seed):
    rng = random.Random(seed)
    captures = list({capture[:2]: capture for capture in random_captures(rng, 80)}.values())
    add_in_parts(index, rng, captures)
    prefix, start = rng.choice(("", "https://example.org/", "notes")), rng.randrange(60)
    index.forget(prefix, prefix=True, start=moment(start), end=moment(start + 10))
    doomed = [c for c in captures if c[0].startswith(prefix) and start <= c[1] <= start + 10]
    gaps = {id: min(time for other, time, _ in doomed if other == id) for id, *_ in doomed}
    known = {(id, time, 0, text) for id, time, text in set(captures) - set(doomed)}
    add_in_parts(index, rng, captures)
    check(index, known | {(id, time, 0, None) for id, time in gaps.items()}, rng)


@pytest.mark.parametrize("seed", range(15))
def test_keeping_the_latest_in_any_order(folder, seed):
    rng = random.Random(seed)
    captures = list({capture[:2]: capture for capture in random_captures(rng, 80)}.values())
    current = [v for v in versions_of({(id, time, 0, text) for id, time, text in captures}) if v.end is None]
    with fragidx.open(folder, create=True, keep="latest", window=8) as index:
        add_in_parts(index, rng, rng.sample(captures, len(captures)) if seed % 2 else captures)
        check(index, {(v.id, v.begin, 0, v.text) for v in current}, rng)
        assert index.add_source([(id, moment(time), text) for id, time, text in captures]).added == 0


def test_replaced_fragments_go_at_a_merge(folder):
    with fragidx.open(folder, create=True, keep="latest") as index:
        for year in range(2001, 2030):
            index.add("page", " ".join(f"y{year}n{n}" for n in range(500)), str(year))
            index.commit()
            assert index.stats().indexed_words <= 1000


def test_the_command_says_what_will_go_and_asks(run):
    rows = b'{"id": "a", "time": "2001", "text": "one"}\n{"id": "b", "time": "2002", "text": "two"}\n'
    run("add", "a.fx", "-", input=rows)
    for answer in (b"", b"n\n"):
        assert "1 capture of 1 document" in run("forget", "a.fx", "a", input=answer, status=1).err
    run("forget", "a.fx", "a", "--dry-run")
    assert len(run("list", "a.fx").out.splitlines()) == 2
    run("forget", "a.fx", "a", input=b"y\n")
    assert "erased" in run("forget", "a.fx", "--from", "2002", "--yes", "--compact").out
    assert "2  skipped: forgotten" in run("add", "a.fx", "-", input=rows).out
    run("forget", "a.fx", status=2)
    run("forget", "a.fx", "unknown", "--yes", status=1)


def test_captures_that_have_ranks(index, folder, tmp_path, ids):
    (repository := tmp_path / "repository").mkdir()
    git = ["git", "-C", repository, "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for text in ("classified", "classified again", "classified"):
        (repository / "hushhush").write_text(text)
        for arguments in (["init"], ["add", "."], ["commit", "-m", "edit"]):
            subprocess.run(git + arguments, check=True, capture_output=True)
    wiki = dump(A=[revision(number, "2001-01-01T00:00:00Z", f"classified {number}") for number in (7, 8)]).encode()
    for turn in range(2):
        index.add_source(repository)
        index.add_source(io.BytesIO(wiki))
        assert turn or [index.forget(id).captures for id in ("hushhush", "A")] == [3, 2]
        index.compact()
        assert (ids(), traces(folder), index.stats().captures) == ([], set(), 0)
    assert index.timeline("classified") == []


def test_adding_a_folder_again_does_not_note_the_name(index, folder, tmp_path):
    (notes := tmp_path / "notes").mkdir()
    (notes / "hushhush").write_text("classified")
    index.add_source(notes, time="2001")
    index.forget("hushhush")
    index.add_source(notes, time="2002")
    index.compact()
    assert traces(folder) == set()
