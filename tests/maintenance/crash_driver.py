"""Runs one operation with a fault at each of its file operations in turn. It needs faults.c preloaded."""

import ctypes
import os
import shutil
import sys
from itertools import pairwise
from pathlib import Path

from crash_cases import CASES, in_child
from crash_disk import Disk, read_image, read_log, write_image

import fragidx

FAIL_ONCE, FAIL_FROM, DIE, RECORD = range(1, 5)
MODES = {"error": FAIL_ONCE, "full": FAIL_FROM, "kill": DIE}
FINISHED, REFUSED, NO_FAULT, DIED = 0, 1, 2, 9
faults = ctypes.CDLL(os.environ["LD_PRELOAD"])


def run_with_fault(case, mode, nth, log=-1):
    """Returns FINISHED, REFUSED if it gave a proper error, DIED, or NO_FAULT if it made fewer calls than `nth`."""

    def run():
        faults.faults_start(bytes(case.root), mode, ctypes.c_long(nth), log)
        try:
            case.run()
        except fragidx.StorageError:
            return REFUSED
        finally:
            calls = faults.faults_stop()
        return FINISHED if calls >= nth else NO_FAULT

    return in_child(run)


def recorded_calls(case, start, log):
    """The file operations of a run with no fault. Replaying them must give the files that the run left."""
    write_image(case.root, start)
    assert run_with_fault(case, RECORD, 0, os.open(log, os.O_WRONLY | os.O_CREAT)) == FINISHED
    calls, disk = list(read_log(case.root, log)), Disk(case.root, start)
    for call in calls:
        disk.apply(call)
    assert disk.after_power_cut(1) == read_image(case.root), "the shim has missed a change"
    return calls


def fault_points(case, calls):
    """The numbers, from 1, of the calls to try. A long case tries only the last of successive writes to one file."""
    kinds = [(call.name, call.path) for call in calls]
    repeats = {n for n, (kind, following) in enumerate(pairwise(kinds), 1) if kind == following and kind[0] == "write"}
    return [n for n in range(1, len(calls) + 1) if not (case.is_long and n in repeats)]


def power_cuts(case, start, calls):
    """After each call, the images with none, some and all of what was not synced. A kill leaves the last of those."""
    disk, points = Disk(case.root, start), fault_points(case, calls)
    for number, call in enumerate(calls, 1):
        disk.apply(call)
        for share in (0, 0.5, 1) if number in points else ():
            yield f"after {call.name} {call.path}, keeping {share}", disk.after_power_cut(share), number == len(calls)


def failures(case, start, calls, mode):
    """The image that is left when the first call fails, then when the second does, and so on."""
    for nth in fault_points(case, calls):
        write_image(case.root, start)
        status = run_with_fault(case, mode, nth)
        assert status in ((DIED,) if mode == DIE else (FINISHED, REFUSED)), f"status {status} at call {nth}"
        yield f"at call {nth}", read_image(case.root), status == FINISHED


def main(scratch, name, fault):
    (root := scratch / "disk").mkdir()
    case = CASES[name](root)
    start = read_image(root)
    case.learn_outcome()
    calls = recorded_calls(case, start, scratch / "log")
    outcomes = power_cuts(case, start, calls) if fault == "power" else failures(case, start, calls, MODES[fault])
    tried, checked = 0, set()
    for when, image, is_done in outcomes:
        tried += 1
        if (outcome := (frozenset(image.items()), is_done)) not in checked:
            checked.add(outcome)
            write_image(root, image)
            try:
                case.check(is_done)
            except Exception as error:
                error.add_note(f"The fault was {when}.")
                raise
    shutil.rmtree(root)  # a repair leaves damaged files there on purpose
    print(tried)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:])
