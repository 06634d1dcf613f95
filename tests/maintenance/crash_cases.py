"""The operations of the crash matrix: how each is set up, and what must hold after a fault in it."""

import os
import random
import sys

import editions
from samples import response

import fragidx


def captures(first, count):
    rng = random.Random(first)
    words = [f"w{rng.randrange(300)}" for _ in range(400)]
    return [
        (f"d{n % 3}", f"{2000 + n}", " ".join(rng.sample(words, 150)), "title") for n in range(first, first + count)
    ]


def add(folder, rows, **settings):
    with fragidx.open(folder, create=True, **settings) as index:
        index.add_source(rows, commit_often=True)


def forget(folder):
    with fragidx.open(folder) as index:
        index.forget("d1", start="2001")


def compact(folder, **how):
    with fragidx.open(folder) as index:
        index.compact(**how)


def exported(folder):
    with fragidx.open(folder) as index:
        return list(index.export())


def verified(folder):
    """The captures of an index, which must be sound."""
    if not any(folder.rglob("catalog.db")):
        return []
    found = exported(folder)  # first, since verifying would roll back a journal that a partition's reader cannot
    verdict = fragidx.verify(folder)
    assert verdict.is_sound, verdict
    return found


def in_child(function):
    """Calls a function in a process of its own. Its result is the exit status, which is 99 after an exception."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = 99
    try:
        status = function() or 0
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


class Case:
    """An index in `root`, with some commits. `run` is the operation, and `check` follows each fault in it."""

    def __init__(self, root, commits, partitions=None):
        self.root, self.index = root, root / "index"
        self.is_long = bool(partitions)  # it writes a catalog for each partition
        self.index.mkdir()
        for number in range(commits):
            add(self.index, captures(3 * number, 3), partitions=partitions)

    def learn_outcome(self):
        """Notes what `check` compares with. It may change the files, which are put back afterwards."""


class Change(Case):
    """The index is as it was or as it should become, and a second try finishes the change and cleans up."""

    def __init__(self, root, commits, operation, partitions=None, commits_often=False):
        super().__init__(root, commits, partitions)
        self.operation, self.commits_often = operation, commits_often

    def run(self):
        self.operation(self.index)

    def learn_outcome(self):
        self.before = verified(self.index)
        self.run()
        self.after = verified(self.index)

    def check(self, is_done):
        found = verified(self.index)
        is_between = self.commits_often and set(self.before) <= set(found) <= set(self.after)
        assert found == self.after or (not is_done and (found == self.before or is_between))
        self.run()
        assert verified(self.index) == self.after
        with fragidx.open(self.index) as index:
            assert len(list(self.index.rglob("*.seg"))) == index.stats().segments
        assert not list(self.index.glob("*.new"))


class Upgrade(Change):
    """An index with the first edition of the rules gets the newest, and with that other ids."""

    def __init__(self, root, partitions=None):
        super().__init__(root, 0, lambda folder: compact(folder, upgrade=True), partitions)
        crawl = b"".join(response(f"{editions.SITE}/?gclid={n}", 2000 + n, f"text {n}") for n in range(3))
        (root / "a.warc").write_bytes(crawl)
        editions.filled(editions.create(self.index, 1, partitions), root / "a.warc")


class Repair(Case):
    """The index is as damaged as it was or is repaired, and the damaged file is never lost."""

    def __init__(self, root, partitions=None):
        super().__init__(root, 2, partitions)
        self.all = set(exported(self.index))
        victim = max(self.index.rglob("000002.seg"))
        self.damaged = victim.read_bytes()[:100]
        victim.write_bytes(self.damaged)

    def run(self):
        return fragidx.verify(self.index, repair=True)

    def learn_outcome(self):
        self.before = fragidx.verify(self.index)
        self.run()
        self.after = verified(self.index)
        assert set() < set(self.after) < self.all

    def check(self, is_done):
        found = self.run()  # its verdict is on what the fault left
        assert found.is_sound or (not is_done and found._replace(repaired=False, set_aside=None) == self.before)
        assert (verified(self.index) if found.repaired else exported(self.index)) == self.after
        assert self.damaged in [path.read_bytes() for path in self.index.glob("damaged-*/**/*.seg")]


class Backup(Case):
    """The destination is absent or a sound copy, and the index is as it was."""

    def run(self):
        with fragidx.open(self.index) as index:
            index.backup(self.root / "copy")

    def learn_outcome(self):
        self.captures = verified(self.index)

    def check(self, is_done):
        if not is_done and not (self.root / "copy").exists():
            self.run()
        assert verified(self.root / "copy") == self.captures == exported(self.index)


class Publish(Case):
    """The folder answers as the old commit or the new, or holds no copy yet, and a second try leaves nothing over.

    obstore's threads do not survive a fork, so this process leaves all use of it to children.
    """

    def __init__(self, root, is_first):
        import fragidx.backends.published.publisher
        import fragidx.backends.published.reader
        import fragidx.maintenance.published  # noqa: F401 (once, and not in every child)

        super().__init__(root, 1)
        self.copy, self.old = root / "copy", None
        if not is_first:
            assert in_child(self.run) == 0
            self.old = self.answers(self.index)
            add(self.index, captures(3, 2))
            compact(self.index)  # so that the old objects have to go
        self.new = self.answers(self.index)
        assert self.new != self.old

    def answers(self, folder):
        with fragidx.open(folder, cache=0) as index:
            hits = index.search("w1* OR w2*", start="1990", versions=True, limit=None)
            assert hits and not hits.missing
            return [(hit.id, hit.begin, hit.score) for hit in hits], list(index.export())

    def publish(self):
        with fragidx.open(self.index) as index:
            return index.publish(self.copy)

    def run(self):
        self.publish()

    def state(self):
        if not (self.copy / "fragidx.manifest").exists():
            return None
        verdict = fragidx.verify(self.copy)
        assert verdict.is_sound, verdict
        return self.answers(self.copy)

    def check(self, is_done):
        def check():
            assert self.state() in ([self.new] if is_done else [self.old, self.new])
            publication = self.publish()
            assert self.state() == self.new
            assert sum(path.is_file() for path in self.copy.rglob("*")) == publication.objects + 1

        assert in_child(check) == 0


CASES = {
    "create": lambda root: Change(root, 0, lambda folder: add(folder, captures(0, 2))),
    "add": lambda root: Change(root, 1, lambda folder: add(folder, captures(10, 2))),
    "merge": lambda root: Change(root, 3, lambda folder: add(folder, captures(10, 3))),
    "long add": lambda root: Change(
        root, 1, lambda folder: add(folder, captures(10, 4), memory=16 << 10), commits_often=True
    ),
    "compact": lambda root: Change(root, 2, compact),
    "forget": lambda root: Change(root, 2, forget),
    "upgrade": Upgrade,
    "repair": Repair,
    "backup": lambda root: Backup(root, 2),
    "publish": lambda root: Publish(root, is_first=True),
    "publish again": lambda root: Publish(root, is_first=False),
    "partition": lambda root: Change(root, 1, lambda folder: compact(folder, partitions=2)),
    "partitioned add": lambda root: Change(root, 1, lambda folder: add(folder, captures(10, 3)), partitions=2),
    "partitioned compact": lambda root: Change(root, 2, compact, partitions=2),
    "partitioned forget": lambda root: Change(root, 1, forget, partitions=2),
    "partitioned repair": lambda root: Repair(root, partitions=2),
    "partitioned backup": lambda root: Backup(root, 1, partitions=2),
}
