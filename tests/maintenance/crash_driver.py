"""Runs one operation with a fault at each of its file operations in turn. It needs faults.c preloaded."""

import ctypes
import os
import random
import shutil
import sys
from pathlib import Path

import fragidx

FAIL_ONCE, FAIL_FROM, DIE, RECORD = range(1, 5)
FOLDER = "a folder"
faults = ctypes.CDLL(os.environ["LD_PRELOAD"])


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


# How many commits come before, and the operation.
OPERATIONS = {
    "create": (0, lambda folder: add(folder, captures(0, 2))),
    "add": (1, lambda folder: add(folder, captures(10, 2))),
    "merge": (3, lambda folder: add(folder, captures(10, 3))),
    "long add": (1, lambda folder: add(folder, captures(10, 4), memory=16 << 10)),
    "compact": (2, compact),
    "forget": (2, forget),
    "add to partitions": (1, lambda folder: add(folder, captures(10, 3))),
    "partition": (1, lambda folder: compact(folder, partitions=2)),
}


def state(folder):
    if not any(folder.rglob("catalog.db")):
        return []
    verdict = fragidx.verify(folder)
    assert verdict.is_sound, verdict
    with fragidx.open(folder) as index:
        return list(index.export())


def in_child(operation, folder, mode, nth, log=-1):
    """Returns 0 if it finished, 1 if it gave a proper error, 9 if it died, and 2 if the fault never came."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = 99
    try:
        faults.faults_start(bytes(folder), mode, ctypes.c_long(nth), log)
        try:
            operation(folder)
            status = 0 if faults.faults_stop() >= nth else 2
        except fragidx.StorageError:
            status = 1
    except BaseException:
        faults.faults_stop()
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


def after_power_cuts(root, files, log):
    """For each point in the log, what the disk may hold: none, all or some of what was not synced.

    A file is [what is synced, the writes since], and a folder is FOLDER. Syncing a folder settles the names in it.
    """
    rng = random.Random(1)
    names = {name: FOLDER if data is FOLDER else [data, []] for name, data in files.items()}
    durable, naming = dict(names), []

    def disk(share):
        left = dict(durable)
        for change in naming:
            left |= change if rng.random() < share else {}
        kept = {name: file for name, file in left.items() if file and (len(name.parts) == 1 or left.get(name.parent))}
        return {
            name: file if file is FOLDER else applied(file[0], [write for write in file[1] if rng.random() < share])
            for name, file in kept.items()
        }

    with log.open("rb") as lines:
        for line in lines:
            call, path, offset, size = line.decode().split("\t")
            name, data = Path(path).relative_to(root), lines.read(int(size))
            if call == "sync" and names.get(name, FOLDER) is FOLDER:
                for change in naming:
                    durable |= {entry: file for entry, file in change.items() if entry.parent == name}
                naming = [change for change in naming if next(iter(change)).parent != name]
            elif call == "sync":
                names[name][:] = applied(*names[name]), []
            elif call in ("write", "truncate"):
                names[name][1].append((int(offset), data if call == "write" else None))
            else:
                change = {} if call == "link" else {name: {"create": [b"", []], "mkdir": FOLDER}.get(call)}
                change |= {Path(data.decode()).relative_to(root): names[name]} if call in ("rename", "link") else {}
                names = {name: file for name, file in (names | change).items() if file}
                naming.append(change)
            yield from map(disk, (0, 0.5, 1))
    yield disk(0)


def applied(data, writes):
    data = bytearray(data)
    for offset, written in writes:
        data = data.ljust(offset, b"\0")
        data[offset : offset + len(written) if written else None] = written or b""
    return bytes(data)


def lay_out(folder, files):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, data in sorted(files.items()):
        (folder / name).mkdir() if data is FOLDER else (folder / name).write_bytes(data)


def main(scratch, name, fault):
    commits, operation = OPERATIONS[name]
    folder = scratch / "index"
    folder.mkdir()
    for number in range(commits):
        add(folder, captures(3 * number, 3), partitions=2 if name == "add to partitions" else None)
    files = {path.relative_to(folder): FOLDER if path.is_dir() else path.read_bytes() for path in folder.rglob("*")}
    before = state(folder)
    operation(folder)
    after = state(folder)

    def check(is_done):
        found = state(folder)
        is_part = name == "long add" and set(before) <= set(found) <= set(after)
        assert found == after or (not is_done and (found == before or is_part))
        operation(folder)
        assert state(folder) == after
        with fragidx.open(folder) as index:
            assert len(list(folder.rglob("*.seg"))) == index.stats().segments
        assert not list(folder.glob("*.new"))

    tried = 0
    if fault == "power":
        lay_out(folder, files)
        in_child(operation, folder, RECORD, 0, os.open(scratch / "log", os.O_WRONLY | os.O_CREAT))
        *disks, final = after_power_cuts(folder, files, scratch / "log")
        for disk in {tuple(sorted(disk.items())) for disk in disks}:
            lay_out(folder, dict(disk))
            check(is_done=False)
            tried += 1
        lay_out(folder, final)
        check(is_done=True)
    while fault != "power":
        lay_out(folder, files)
        status = in_child(operation, folder, {"error": FAIL_ONCE, "full": FAIL_FROM, "kill": DIE}[fault], tried + 1)
        assert status in (0, 1, 2, 9), f"status {status} at operation {tried + 1}"
        check(is_done=status in (0, 2))
        if status == 2:
            break
        tried += 1
    print(tried)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
