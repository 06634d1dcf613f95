"""An upgraded index is the one that the same sources would make today."""

import json

import pytest
from editions import CRAWL, LATE, ROWS, SITE, A, contents, create, filled, revisit
from samples import http, record, response

import fragidx

FARES = "https://example.org/fares"


@pytest.fixture
def warc(tmp_path):
    def warc(data=CRAWL, name="a.warc"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return warc


def upgrade(folder, **how):
    with fragidx.open(folder) as index:
        return index.compact(upgrade=True, **how)


@pytest.mark.parametrize("partitions", [None, 3])
def test_an_upgraded_index_equals_a_new_one(tmp_path, warc, partitions):
    old, new = (filled(create(tmp_path / f"{rules}", rules, partitions), warc(), ROWS) for rules in (1, 2))
    with fragidx.open(old) as index:
        index.compact()
        assert index.stats().rules == 1 and not index.search("مكتبة OR don OR зеленый").total
        assert index.search("зелёный").hits[0].highlights and index.text(f"{SITE}/fares?PHPSESSID={A}")
        upgraded = index.compact(upgrade=True)
        assert index.stats().rules == 2 and index.search("مكتبة don").total == 1
    assert upgraded[:2] == (1, 2) and (upgraded.redirects, upgraded.forgotten) == (2, 0)
    assert upgraded.ids[f"{FARES}?PHPSESSID={A}"] == FARES
    assert contents(old) == contents(new)
    for folder in (old, new):
        filled(folder, warc(LATE, "late.warc"))
    assert contents(old) == contents(new) and contents(old)[1] == 0
    assert (upgraded.renamed, upgraded.merged) == (6, 4)
    assert contents(filled(old, warc(name="again.warc"))) == contents(new)
    assert upgrade(old) == (2, 2, 0, 0, 0, 0, 0, {})


@pytest.mark.parametrize("partitions", [None, 2])
def test_a_guessed_revisit_is_guessed_again_among_the_merged_captures(tmp_path, warc, partitions):
    crawl = [response(f"{SITE}/a?gclid=1", 2001, "one"), response(f"{SITE}/a", 2002, "two")]
    source = warc(b"".join([*crawl, revisit(f"{SITE}/a?gclid=1", 2003)]))
    old = filled(create(tmp_path / "old", 1, partitions), source)
    upgrade(old)
    assert [(time.year, text.strip()) for _, time, text, _ in contents(old)[0]] == [
        (2001, "one"),
        (2002, "two"),
        (2003, "two"),
    ]


def test_of_merged_pages_only_the_latest_is_kept_where_that_is_the_setting(folder, warc):
    crawl = [response(f"{SITE}/a?gclid={year % 2}", year, f"in {year}") for year in range(2001, 2006)]
    upgrade(filled(create(folder, 1, keep="latest"), warc(b"".join(crawl))))
    assert [(id, text.strip()) for id, _, text, _ in contents(folder)[0]] == [("https://example.org/a", "in 2005")]


def test_renderings_move_and_a_cut_capture_gives_way_to_the_whole_page(tmp_path, warc):
    source = warc(
        response(f"{SITE}/a", 2001, "The whole page, to its end")
        + response(f"{SITE}/a?gclid=1", 2002, "The whole", Truncated="length")
        + record(f"urn:text:{SITE}/b?gclid=1", 2002, b"As a browser showed it", "resource", media="text/plain")
    )
    old, new = (filled(create(tmp_path / f"{rules}", rules), source) for rules in (1, 2))
    assert upgrade(old).incomplete == 1
    assert contents(old) == contents(new) and len(contents(old)[0]) == 2


def test_a_redirect_to_another_page_still_ends_its_own(folder, warc):
    moved = record(f"{SITE}/a?gclid=1", 2002, http(status=301, Location="/b"))
    filled(create(folder, 1), warc(response(f"{SITE}/a", 2001, "one") + moved))
    assert upgrade(folder).redirects == 0
    assert [text for _, _, text, _ in contents(folder)[0]][1:] == [None]


@pytest.mark.parametrize("partitions", [None, 2])
def test_takedowns_hold_under_the_old_ids_and_the_new(folder, warc, partitions):
    filled(create(folder, 1, partitions), warc())
    with fragidx.open(folder) as index:
        index.forget(f"{SITE}/gone;jsessionid={A}")
        index.forget(FARES)
        assert index.compact(upgrade=True).forgotten == 3
        index.add_source(warc(name="again.warc"))
        assert not index.search("fares OR soon").total
        index.lift(f"{SITE}/gone;jsessionid={A}")
        index.add_source(warc())
        assert [hit.id for hit in index.search("fares OR soon")] == ["https://example.org/gone"]


@pytest.mark.parametrize("partitions", [None, 2])
def test_an_interrupted_upgrade_changes_nothing(folder, warc, partitions):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(filled(create(folder, 1, partitions), warc()))
    with fragidx.open(folder) as index:
        with pytest.raises(KeyboardInterrupt):
            index.compact(upgrade=True, progress=interrupt)
        assert index.stats().rules == 1
    assert contents(folder) == before


@pytest.mark.parametrize(("source", "target"), [(1, 2), (2, 1)])
def test_an_index_that_is_added_takes_the_ids_of_the_one_that_gets_it(tmp_path, warc, source, target):
    crawl = warc(CRAWL.replace(b" 301 ", b" 302 "))  # under edition 2, nothing is kept of a redirect within a page
    copy = filled(create(tmp_path / "copy", target), filled(create(tmp_path / "source", source), crawl, ROWS))
    assert contents(copy) == contents(filled(create(tmp_path / "direct", target), crawl, ROWS))


@pytest.mark.parametrize("rules", [1, 2])
def test_a_published_copy_has_the_rules_of_its_index(folder, tmp_path, warc, rules):
    with fragidx.open(filled(create(folder, rules), warc())) as index:
        index.publish(tmp_path / "store")
    with fragidx.open(tmp_path / "store") as copy:
        assert copy.search("зеленый").total == rules - 1
        assert all(hit.highlights for hit in copy.search("зелёный"))
        assert len(copy.history(f"{SITE}/fares?PHPSESSID={A}")) == (1 if rules == 1 else 3)


def test_the_commands_offer_the_upgrade_and_say_what_it_changed(folder, warc, run):
    filled(create(folder, 1), warc())
    assert "compact --upgrade" in run("stats", folder).out
    said = run("compact", folder, "--upgrade", "--partitions", 2).out
    assert "6 documents got a new id, and 4 of them joined another" in said and f"={A} is now {FARES}\n" in said
    assert json.loads(run("compact", folder, "--upgrade", "--json").out)["upgraded"]["old_rules"] == 2
