"""The rules that docs/architecture.md states for the source tree."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import pytest

import fragidx

ROOT = Path(fragidx.__file__).parent
SOURCES = {
    ".".join(("fragidx", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__"): path
    for path in sorted(ROOT.rglob("*.py"))
}
# Each may import only from itself and from those before it. The longest name that fits a module is its layer.
LAYERS = [
    f"fragidx.{name}".rstrip(".")
    for name in """version errors extras compression retry files json_types values native text analysis extract
    segments catalog sources indexing search history backends maintenance sync crawling api web api.web_app . cli
    __main__""".split()
]


def layer_of(module):
    fitting = [layer for layer in LAYERS if layer == module or (layer != "fragidx" and module.startswith(f"{layer}."))]
    return LAYERS.index(max(fitting, key=len))


def imported_by(source):
    """The project's modules that a source imports or cimports anywhere, also inside a function."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "relative imports would escape this test"
            package = node.module.removeprefix("cython.cimports.")
            names = [name if (name := f"{package}.{alias.name}") in SOURCES else package for alias in node.names]
        else:
            continue
        yield from (name for name in names if name.partition(".")[0] == "fragidx")


def imports():
    found = {module: set(imported_by(path.read_text("utf-8"))) for module, path in SOURCES.items()}
    for module, path in SOURCES.items():
        if (declarations := path.with_suffix(".pxd")).exists():
            found[module] |= set(re.findall(r"(?m)^from (fragidx[\w.]+) cimport", declarations.read_text("utf-8")))
    return {module: used - {module} for module, used in found.items()}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("import fragidx", "fragidx"),
        ("from fragidx import Index", "fragidx"),
        ("from fragidx import files", "fragidx.files"),
        ("def late():\n    import fragidx.cli.output", "fragidx.cli.output"),
        ("from cython.cimports.fragidx.native.vectors import Bytes", "fragidx.native.vectors"),
    ],
)
def test_every_form_of_import_is_seen(source, expected):
    assert list(imported_by(source)) == [expected]


def test_lower_layers_never_import_upper_ones():
    upward = [
        (module, name) for module, used in imports().items() for name in used if layer_of(name) > layer_of(module)
    ]
    assert upward == []


def test_no_modules_import_each_other():
    remaining = imports()
    while leaves := [module for module, used in remaining.items() if used.isdisjoint(remaining)]:
        remaining = {module: used for module, used in remaining.items() if module not in leaves}
    while roots := remaining.keys() - set().union(*remaining.values()):
        remaining = {module: used for module, used in remaining.items() if module not in roots}
    assert list(remaining) == []


def test_backends_know_no_operator_and_no_collector():
    specific = re.compile(r"fragidx\.search\.(parser|(matchers|collectors)\.(?!collector$))")
    used = [(module, name) for module, names in imports().items() for name in names if specific.match(name)]
    assert [pair for pair in used if pair[0].startswith("fragidx.backends")] == []


def test_only_the_api_uses_the_privates_of_an_index(index):
    privates = {name for name in (*vars(index), *vars(type(index))) if re.fullmatch(r"_[a-z_]*[a-z]", name)}
    assert privates
    uses = [
        (module, node.attr)
        for module, path in SOURCES.items()
        if not module.startswith("fragidx.api")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in privates and ast.unparse(node.value) != "self"
    ]
    assert uses == []


def test_a_name_means_one_thing():
    modules = defaultdict(set)
    for path in (*SOURCES.values(), *ROOT.rglob("*.pxd")):
        pattern = r"(?m)^(?:class |cdef class |cdef struct )([A-Z]\w*)|^([A-Z][a-z]\w*) = "
        for names in re.findall(pattern, path.read_text("utf-8")):
            modules["".join(names)].add(str(path.relative_to(ROOT).with_suffix("")))
    assert {name: places for name, places in modules.items() if len(places) > 1} == {}
