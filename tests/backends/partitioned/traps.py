"""Preloaded into the tests' workers. A file named after a stage makes the first worker to get there signal itself."""

import os
from contextlib import suppress
from pathlib import Path

from fragidx.backends import multi
from fragidx.backends.partitioned import shuffle, staged

TRAPS = Path(os.environ["TRAPS"])


def trap(owner, attribute, name):
    original = getattr(owner, attribute)

    def trapped(*arguments):
        for path in TRAPS.glob(f"{name}.[0-9]*"):
            with suppress(FileNotFoundError):
                path.rename(TRAPS / f"sprung.{os.getpid()}")
                os.kill(os.getpid(), int(path.suffix[1:]))
        return original(*arguments)

    setattr(owner, attribute, trapped)


trap(shuffle.ShuffleWriter, "_write", "reading")
trap(staged.StagedPartition, "finish", "scanning")
trap(staged.PartitionWriter, "_write", "building")
trap(multi, "_part", "ranking")
