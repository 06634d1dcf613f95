"""Sources of every kind, tangled across documents, and all that an index says of them."""

import json
import os
import random
import subprocess

from histories import as_json_lines, random_captures
from samples import dump, each_gzipped, http, mbox, message, page, record, response, revision, sha1, zipped

QUERIES = [
    "*",
    "the",
    "park*",
    '"the whole" OR meeting',
    "shared -site:site3.example",
    "of AND (a OR to)",
    "id:*site1*",
]


def url(number):
    return f"https://site{number}.example/page"


def revisit(number, year, **fields):
    return record(url(number), year, http(), "revisit", **fields)


def by_digest(number, year, text):
    return revisit(number, year, Payload_Digest=sha1(page(text)))


def by_date(number, year, other, then):
    return revisit(number, year, Refers_To_Target_URI=url(other), Refers_To_Date=f"{then}-06-01T12:00:00Z")


def _commit(repository, year, name, text):
    (repository / name).write_text(text) if text else (repository / name).unlink()
    who = {f"GIT_{role}_{key}": "test" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}
    when = {f"GIT_{role}_DATE": f"{year}-06-01T12:00:00Z" for role in ("AUTHOR", "COMMITTER")}
    for command in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "change"]):
        environment = os.environ | who | when | {"GIT_CONFIG_GLOBAL": os.devnull}
        subprocess.run(["git", *command], cwd=repository, env=environment, check=True, capture_output=True)


def make_sources(root):
    """The sources of two runs. The first has revisits whose originals come only with the second."""
    rng = random.Random(1)
    files = {
        "crawl/1.warc.gz": each_gzipped(
            *(response(url(n), 2001, f"the whole page {n} is shared") for n in range(8)),
            *(by_digest(n + 1, 2002, f"the whole page {n} is shared") for n in range(8)),
            *(by_digest(n, 2005, f"late page {n + 3}") for n in range(5)),
        ),
        "crawl/2.warc": b"".join(
            [
                *(by_date(n + 20, 2003, n + 1, 2002) for n in range(6)),  # revisits of revisits
                *(revisit(n, 2008, Profile="server-not-modified") for n in range(5, 8)),
                record(url(3), 2004, http(status=404)),
                record(url(30), 2001, http(b"GIF89a", media="image/gif")),
                b"WARC/1.1\r\nContent-Length: many\r\n\r\n",
            ]
        ),
        "crawl/3.wacz": zipped({"datapackage.json": "{}", "archive/a.warc": response(url(40), 2003, "packed")}),
        "later.warc": b"".join(response(url(n + 3), 2006, f"late page {n + 3}") for n in range(5)),
        "rows.jsonl": as_json_lines(random_captures(rng, 150)),
        "more.jsonl": as_json_lines(random_captures(rng, 60)) + b"not JSON\n",
        "wiki.xml": dump(Pear=[revision(n, f"200{n}-01-01T00:00:00Z", f"the pear {n}") for n in range(1, 4)]).encode(),
        "list.mbox": mbox(*(message(f"meeting {n}", f"m{n % 6}@example.org") for n in [*range(12), 3, 9])),
        "again.mbox": mbox(*(message(f"meeting {n}", f"m{n % 6}@example.org") for n in range(6, 18))),
        **{f"days/2001-0{m}-01/{n}.txt": f"day {n * m % 3}".encode() for m in (1, 2, 3) for n in range(6 - m)},
    }
    for name, data in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data)
    (root / "project").mkdir()
    for year, name, text in ((2001, "a", "the code"), (2002, "b", "the park"), (2003, "a", None)):
        _commit(root / "project", year, name, text)
    runs = (
        ("crawl", "rows.jsonl", "list.mbox", "days", "project"),
        ("later.warc", "more.jsonl", "again.mbox", "wiki.xml"),
    )
    return [[root / name for name in names] for names in runs]


def add_all(index, runs):
    reports = []
    for sources in runs:
        reports.append(index.add_source(*sources))
        index.commit()
    return [(r.added, r.unchanged, r.damaged, r.skipped, r.notes, sorted(r.problems)) for r in reports]


def answers(index, local=True):
    """Without `local`, it leaves out where the captures are in their files."""

    def details(found):
        return json.dumps({name: value for name, value in found.details.items() if local or name in ("url", "commit")})

    said = {"stats": index.stats()[:4], "documents": list(index.documents()), "export": list(index.export())}
    for document in said["documents"]:
        said[document.id] = [(*version[:-1], details(version)) for version in index.history(document.id)]
    for query in QUERIES:
        for how in ({}, {"versions": True, "sort": "date", "offset": 3}, {"at": "2003", "limit": None}):
            found = index.search(query, **how)
            hits = [(h.id, h.begin, h.end, h.score, h.title, h.snippet, h.periods, details(h)) for h in found]
            said[query, str(how)] = found.total, hits, found.missing
        changes = index.changes(query, offset=2)
        sides = [(c.id, c.time, c.kind, c.previous_capture, c.title, c.before, c.after) for c in changes]
        said[query] = changes.total, sides, list(index.timeline(query, "month", end="2010"))
    return said
