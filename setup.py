"""Compiles every module that imports cython. All other settings are in pyproject.toml."""

import os
import platform
import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

FLAGS = ["-O3", "-g0", "-fno-strict-aliasing", "-Wno-sign-compare"]
FLAGS += ["-ffp-contract=off"]  # no fused arithmetic, so scores are the same on every CPU
if platform.machine().lower() in ("x86_64", "amd64") and "arm64" not in os.environ.get("ARCHFLAGS", ""):
    FLAGS += ["-msse4.2", "-mpopcnt"]  # x86-64-v2, which numpy's own wheels need too
FLAGS += os.environ.get("FRAGIDX_CFLAGS", "").split()

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}

sources = [
    path
    for package in ("fragidx", "winnow")
    for path in sorted(Path(package).rglob("*.py"))
    if re.search(r"^(import|from) cython\b", path.read_text("utf-8"), re.MULTILINE)
]
extensions = [Extension(".".join(p.with_suffix("").parts), [str(p)], extra_compile_args=FLAGS) for p in sources]

setup(
    ext_modules=cythonize(extensions, build_dir="build/c", compiler_directives=DIRECTIVES, quiet=True),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
