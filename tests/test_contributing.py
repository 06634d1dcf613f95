"""The examples of CONTRIBUTING.md compile, and work on every kind of index with no change to a backend."""

import gzip
import importlib
import pickle
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fragidx
from fragidx.sources import collection
from fragidx.sources.formats import COLLECTION_FORMATS, CollectionFormat

ROOT = Path(__file__).parent.parent
EXAMPLES = dict(re.findall(r"```python\n# (\w+)\.py\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL))
BUILD = """
import sys
from Cython.Build import cythonize
from setuptools import Extension, setup
root, *names = sys.argv[1:]
modules = [Extension(name, [f"{name}.py"], extra_compile_args=["-O0", "-g0"]) for name in names]
setup(ext_modules=cythonize(modules, include_path=[root], language_level=3), script_args=["build_ext", "--inplace"])
"""


def test_a_format(index, story, tmp_path, monkeypatch):
    (tmp_path / "log_lines.py").write_text(EXAMPLES["log_lines"])
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(collection, "COLLECTION_FORMATS", (CollectionFormat("log", "log_lines"), *COLLECTION_FORMATS))
    (tmp_path / "logs").mkdir()
    lines = b"LOG page 2005-03-14 Free parking.\nLOG page never No parking.\nLOG page 2007 Paid parking.\n"
    (tmp_path / "logs/a.gz").write_bytes(gzip.compress(lines))
    assert [problem.place for problem in index.add_source(tmp_path / "logs").problems] == ["line 2"]
    assert story("page") == [(2005, 2007, "Free parking."), (2007, None, "Paid parking.")]


def kinds_of_index(root, captures):
    for name, partitions in (("ordinary", None), ("partitioned", 3)):
        with fragidx.open(root / name, create=True, window=4, partitions=partitions) as index:
            for half in (captures[::2], captures[1::2]):
                index.add_source(half)
                index.commit()
            index.publish(root / f"{name}-published")
        yield from (root / name, root / f"{name}-published")


def test_an_operator_and_a_collector(tmp_path, monkeypatch):
    sources = EXAMPLES | {"undeclared": EXAMPLES["repeats"].replace("self.needs_runs = True", "pass")}
    assert sources["undeclared"] != sources["repeats"]
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
    compiled = [name for name, source in sources.items() if "import cython" in source]
    done = subprocess.run([sys.executable, "-c", BUILD, ROOT, *compiled], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    monkeypatch.syspath_prepend(tmp_path)
    count, undeclared = importlib.import_module("count"), importlib.import_module("undeclared")

    rng = random.Random(1)
    texts = [[*rng.choices("abcdef", k=rng.randrange(30)), f"only{n}"] for n in range(300)]
    captures = [(f"d{n % 20}", f"{1700 + n}", " ".join(words)) for n, words in enumerate(texts)]
    for path in kinds_of_index(tmp_path, captures):
        with fragidx.open(path) as index:
            for word, times in (("a", 1), ("b", 4), ("only7", 1), ("only7", 2), ("absent", 1)):
                expected = sum(len(words) for words in texts if words.count(word) >= times)
                assert count.words_in_versions_that_repeat(index._handle, word, times) == expected
            with monkeypatch.context() as patch, pytest.raises(AssertionError, match="does not declare needs_runs"):
                patch.setattr(count, "RepeatQuery", undeclared.RepeatQuery)
                count.words_in_versions_that_repeat(index._handle, "a", 1)

    query, collector = pickle.loads(pickle.dumps((count.RepeatQuery(b"a", 2), count.WordCountCollector())))
    assert (repr(query), type(collector)) == ("RepeatQuery(b'a', 2)", count.WordCountCollector)
