"""Preloaded into the tests' workers. A file named after a stage makes the first worker to get there signal itself."""

import os
from contextlib import suppress
from pathlib import Path

from fragidx.partitions import spool, staging
from fragidx.views import spread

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


trap(spool.Spool, "_write", "reading")
trap(staging.Staged, "finish", "leading")
trap(staging.Writer, "_write", "building")
trap(spread, "rows_of", "ranking")
