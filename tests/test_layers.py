import ast
from pathlib import Path

import fragidx

# Each may import only from itself and from those before it.
LAYERS = """errors extras compression files records native text segments catalog sources indexing query history views
    mirroring care partitions published library sync crawling web network cli""".split()


def test_lower_layers_never_import_upper_ones():
    root = Path(fragidx.__file__).parent
    upward = []
    for path in root.rglob("*.py"):
        layer = path.relative_to(root).parts[0].removesuffix(".py")
        if layer.startswith("__"):
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and "fragidx" in (parts := node.module.split(".")):
                used = parts[parts.index("fragidx") + 1 :][:1] or [alias.name for alias in node.names]
                upward += [(path.name, name) for name in used if LAYERS.index(name) > LAYERS.index(layer)]
    assert upward == []
