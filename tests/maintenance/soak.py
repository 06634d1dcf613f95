"""Two readers check every commit they see, while a writer adds, compacts and forgets and is killed at random.

python tests/care/soak.py 1000
"""

import os
import random
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

import fragidx
import fragidx.maintenance.forget

IDS = ("a", "b", "c")


def text_of(id, step):
    words = [f"w{(n * 7 + (n + step) // 40) % 211}" for n in range(200)]
    return f"{id} step{step} " + " ".join(words)


def steps_in(index):
    """Each commit adds a version to every document, so a consistent snapshot has as many of each."""
    totals = {index.search(f'"{id}" id:{id}', versions=True, limit=0).total for id in IDS}
    assert len(totals) == 1, totals
    [steps] = totals
    for id in IDS if steps else ():
        assert len(index.history(id)) == steps
        assert index.text(id) == text_of(id, steps - 1)
        assert index.search(f'"{id} step{steps // 2}"', versions=True).total == 1
    return steps


def write(folder, acknowledgements):
    rng = random.Random()
    with fragidx.open(folder) as index:
        for step in range(steps_in(index), 10**6):
            for id in (*IDS, f"passing{step}"):
                index.add(id, text_of(id, step), f"{2000 + step // 12}-{step % 12 + 1:02}")
            index.commit()
            os.write(acknowledgements, b"%d\n" % (step + 1))
            if rng.random() < 0.3:
                index.forget(f"passing{step}")
            if rng.random() < 0.03:
                index.compact()


def read(folder, reopen):
    index, seen = fragidx.open(folder), 0
    while True:
        index = index.close() or fragidx.open(folder) if reopen else index
        index.refresh()
        assert seen <= (seen := steps_in(index))
        time.sleep(0.01)


def start(job, *arguments):
    if child := os.fork():
        return child
    try:
        job(*arguments)
    except BaseException:
        traceback.print_exc()
    os._exit(1)


def kill(child):
    os.kill(child, signal.SIGKILL)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL, "a process failed by itself"


def soak(folder, rounds):
    fragidx.open(folder, create=True).close()
    readers = [start(read, folder, reopen) for reopen in (False, True)]
    acknowledged = 0
    try:
        for number in range(rounds):
            ours, theirs = os.pipe()
            writer = start(write, folder, theirs)
            os.close(theirs)
            time.sleep(random.expovariate(1 / 0.08))
            kill(writer)
            with os.fdopen(ours) as lines:
                acknowledged = max([acknowledged, *map(int, lines)])
            with fragidx.open(folder) as index:
                assert steps_in(index) >= acknowledged
            if number % 50 == 0 or number == rounds - 1:
                assert (verdict := fragidx.verify(folder)).is_sound, verdict
    finally:
        for reader in readers:
            kill(reader)
    assert acknowledged, "the writer never got to commit"
    print(f"{rounds} kills, {acknowledged} commits acknowledged, nothing lost")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        soak(Path(scratch, "soak.fx"), int(sys.argv[1]))
