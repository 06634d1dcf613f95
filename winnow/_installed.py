"""Lets Python, started in a checkout that was never compiled, use the installed copy of a package."""

import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES


def compiled_folder(own: str, module: str) -> str:
    """A package's folder `own` if it has `module` compiled, or else the first on the path that has."""
    package = os.path.basename(own)
    for folder in (own, *(os.path.join(os.path.abspath(entry), package) for entry in sys.path)):
        if any(os.path.exists(os.path.join(folder, module + suffix)) for suffix in EXTENSION_SUFFIXES):
            return folder
    raise ImportError(f"{own} is not compiled for this Python; run `pip install .` or `make setup` in the checkout")
