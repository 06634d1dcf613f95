"""A partitioned index with no cluster."""

import io
import json
import random
import shutil
from pathlib import Path

import mmh3
import pytest
from collection import add_all, answers, by_digest, revisit, url
from comparing import check_changes, check_contents, check_query
from histories import as_json_lines, random_captures, ranked
from reference import Reference
from samples import response
from serving import serving

import fragidx


def partitions_of(folder):
    return [folder / name for name, _ in json.loads((folder / "partitions.json").read_text())["partitions"]]


def names_in(folder):
    return sorted(path.name.partition("-")[0] for path in folder.iterdir())


@pytest.fixture
def filled(folder, single):
    with fragidx.open(folder, create=True, partitions=4) as index:
        assert add_all(index, single.runs) == single.reports
    return folder


@pytest.mark.parametrize("seed", range(12))
def test_against_the_reference(folder, seed):
    rng, known = random.Random(seed), set()
    settings = {"sharing": ("local", "site", "global")[seed % 3], "window": rng.choice((2, 8, 64))}
    with fragidx.open(
        folder, create=True, partitions=1 + seed % 4, memory=rng.choice((None, 60_000)), **settings
    ) as index:
        for _ in range(3):
            captures = random_captures(rng, 70)
            index.add_source(io.BytesIO(as_json_lines(captures)))
            if rng.random() < 0.15:
                index.rollback()
                continue
            known |= ranked(captures)
            check_query(index, Reference(known), rng)  # before the commit
            if rng.random() < 0.4:
                index.compact(partitions=rng.choice((None, 2, 5)), sharing=rng.choice((None, "site", "local")))
            index.commit()
        reference = Reference(known)
        check_contents(index, reference, rng)
        for _ in range(25):
            check_query(index, reference, rng)
        for _ in range(8):
            check_changes(index, reference, rng)


def test_sources_of_every_kind_give_the_answers_of_one_index(filled, single):
    with fragidx.open(filled) as index:
        assert answers(index) == single.answers
        assert min(index.stats().partitions) > 0
        before = partitions_of(filled)
        assert not any(added for added, *_ in add_all(index, single.runs))
    assert partitions_of(filled) == before
    assert names_in(filled) == [
        "0000",
        "0001",
        "0002",
        "0003",
        "lock",
        "partitions.json",
        "partitions.spare",
        "sources",
    ]


@pytest.mark.parametrize("sharing", ["global", "site"])
def test_each_is_an_ordinary_index_of_the_documents_that_hash_to_it(folder, sharing):
    keys = {f"https://www.site{n % 9}.example/{n}": f"site{n % 9}.example" for n in range(40)} | {"a": "a", "b": "b"}
    with fragidx.open(folder, create=True, partitions=3, sharing=sharing) as index:
        index.add_source((id, "2001", "text") for id in keys)
    for number, path in enumerate(partitions_of(folder)):
        own = [id for id in keys if mmh3.hash(keys[id] if sharing == "site" else id, signed=False) % 3 == number]
        with fragidx.open(path) as partition:
            assert [document.id for document in partition.documents()] == sorted(own)
            with pytest.raises(fragidx.UsageError, match="is a partition"):
                partition.add("c", "text")


def test_a_guess_is_corrected_from_another_partition_also_after_a_move(folder):
    def add(index, *records):
        index.add_source(io.BytesIO(b"".join(records)))
        index.commit()

    with fragidx.open(folder, create=True, partitions=2) as index:
        add(index, *(revisit(n, 2005, Refers_To_Target_URI=url(9)) for n in range(6)), by_digest(7, 2005, "second"))
        add(index, response(url(9), 2001, "first"))
        assert (index.search("first", at="2005").total, index.stats().waiting_revisits) == (7, 1)
        index.compact(partitions=5)
        add(index, response(url(9), 2003, "second"))
        assert [index.search(word, at="2005").total for word in ("first", "second")] == [0, 8]


def test_partitioning_an_ordinary_index_in_place(folder, single, run):
    shutil.copytree(single.folder, folder)
    with fragidx.open(folder) as bystander, fragidx.open(folder) as writer:
        assert "in 3 partitions" in run("compact", folder, "--partitions", 3).out
        assert answers(bystander) == single.answers  # from the files that it has open
        assert bystander.refresh() and len(bystander.stats().partitions) == 3
        assert answers(bystander) == single.answers
        assert not any(added for added, *_ in add_all(writer, single.runs))
        writer.add("new", "newcomer")
    assert "catalog.db" not in names_in(folder)
    run("add", "back.fx", folder)
    with fragidx.open(folder.with_name("back.fx")) as back, fragidx.open(folder) as index:
        assert answers(back) == answers(index) != single.answers


def test_readers_keep_their_commit(filled, single):
    with fragidx.open(filled) as reader, fragidx.open(filled) as writer:
        writer.add_source((f"new{n}", "2001", "the") for n in range(20))
        assert not reader.refresh()
        writer.compact(partitions=2)
        assert answers(reader) == single.answers
        assert reader.refresh() and reader.search("id:new*").total == 20


def test_forgetting_erases_and_outlasts_a_move(filled, single, run):
    for id in ("https://site", "m1@"):
        run("forget", filled, id, "--prefix", "--yes", "--compact")
    for path in filled.rglob("*"):
        assert path.is_dir() or b".example/page" not in path.read_bytes(), path
    with fragidx.open(filled) as index:
        index.compact(partitions=3)
        add_all(index, single.runs)
        assert index.search("shared OR late OR id:m1@*").total == 0 < index.search("meeting").total
        index.lift("https://site", prefix=True)
        add_all(index, single.runs)
        assert index.search("shared").total == sum(1 for id in single.answers if "://site" in id) - 1


@pytest.mark.parametrize("harm", ["folder", "catalog", "segment", "swap"])
def test_a_partition_that_cannot_be_read(filled, single, run, harm):
    victim, other = partitions_of(filled)[2:]
    with fragidx.open(victim) as partition:
        lost, rest = len(list(partition.documents())), len(single.answers["documents"])
    if harm in ("folder", "swap"):
        shutil.rmtree(victim)
    if harm == "swap":
        shutil.copytree(other, victim)
    elif harm != "folder":
        next(victim.glob("catalog.db" if harm == "catalog" else "*.seg")).write_bytes(b"rubbish" * 1000)
    assert "partition 2 of" in run("search", filled, "the", status=1).err
    done = run("search", filled, "*", "--partial", "--json", status=3)
    found = json.loads(done.out)
    assert (found["total"], found["partial"], found["missing"][0]["place"]) == (rest - lost, True, "partition 2")
    assert "partial" in done.err
    with fragidx.open(filled, partial=True) as index:
        assert index.changes("the").missing and index.timeline("the").missing and index.stats().missing
        with pytest.raises(fragidx.DamagedError, match="partition 2"):
            list(index.export())
    assert {problem.place for problem in fragidx.verify(filled).problems} >= {"partition 2"}
    assert fragidx.verify(filled, repair=True).set_aside
    with fragidx.open(filled) as index:
        add_all(index, single.runs)
        assert {d.id for d in index.documents()} == {d.id for d in single.answers["documents"]}


@pytest.mark.parametrize("names", [["partitions.json"], ["partitions.json", "partitions.spare"]])
def test_a_lost_layout_is_repaired(filled, single, names):
    for name in names:
        (filled / name).unlink()
    with pytest.raises(fragidx.DamagedError, match="partitions.json"):
        fragidx.open(filled, create=True)
    verdict = fragidx.verify(filled, repair=True)
    assert verdict.repaired and not verdict.set_aside
    with fragidx.open(filled) as index:
        assert answers(index) == single.answers


def test_a_layout_lost_with_the_last_partition_costs_only_that_one(filled, single):
    with fragidx.open(filled) as index:
        counts = index.stats().partitions
    shutil.rmtree(partitions_of(filled)[-1])
    for path in filled.glob("partitions.*"):
        path.unlink()
    assert [problem.place for problem in fragidx.verify(filled, repair=True).problems] == ["", "partition 3"]
    with fragidx.open(filled) as index:
        assert index.stats().partitions == (*counts[:3], 0)


@pytest.mark.parametrize("names", [["partitions.json"], ["partitions.json", "partitions.spare"]])
def test_an_old_layout_never_costs_a_newer_partition(filled, names):
    old = (filled / "partitions.json").read_bytes()
    with fragidx.open(filled) as index:
        index.add("new", "newcomer")
    for name in names:
        (filled / name).write_bytes(old)
    with pytest.raises(fragidx.DamagedError), fragidx.open(filled) as index:
        index.add("other", "text")
    aside = fragidx.verify(filled, repair=True).set_aside
    with fragidx.open(filled) as index:
        for path in Path(aside).glob("0*/catalog.db") if aside else ():
            index.add_source(path.parent)
        assert index.search("newcomer").total == 1 and bool(aside) == (len(names) == 2)


def test_the_commands(filled, single, run):
    run("backup", filled, "copy.fx")
    for command in (
        "list",
        "blame Pear",
        "diff Pear",
        "show project/a --at 2001",
        "history Pear",
        "timeline the",
        "changes the",
    ):
        name, *rest = command.split()
        assert run(name, "copy.fx", *rest).out == run(name, single.folder, *rest).out != ""
    assert "4 partitions of" in run("stats", filled).out
    assert "has 4 partitions, not 5" in run("add", filled, "-", "--partitions", 5, status=2).err
    assert "needs a partitioned" in run("search", single.folder, "a", "--scheduler", "tcp://127.0.0.1:1", status=2).err
    run("add", "new.fx", "-", "--partitions", 2, input=b"\0\1\2", status=1)
    assert not filled.with_name("new.fx").exists()


def test_pushing_to_and_from_partitions(filled, single, tmp_path, monkeypatch):
    monkeypatch.setenv("FRAGIDX_TOKEN", "secret")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    fragidx.open(tmp_path / "mirror.fx", create=True, partitions=3).close()
    with serving(tmp_path / "mirror.fx") as server:
        assert fragidx.push(server.url, filled).report.added
        assert not fragidx.push(server.url, single.folder).report.added
        assert json.loads(server.get("/api/stats").body)["versions"] == single.answers["stats"][2]
    with fragidx.open(tmp_path / "mirror.fx") as mirror:
        assert list(mirror.export()) == single.answers["export"]
