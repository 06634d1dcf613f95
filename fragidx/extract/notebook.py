"""The cells and outputs of a Jupyter notebook (nbformat 3 and 4), as Jupyter shows them."""

import json
import re
from collections.abc import Iterator, Mapping

from markdown_it import MarkdownIt

from fragidx.extract.extracted import Extracted, ExtractOptions
from fragidx.extract.html.embedded import embedded_text
from fragidx.extract.plain import extract_lookalike
from fragidx.text.charsets import decode

_MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])
_DATA_URL = re.compile(r"data:[\w/+.-]+;base64,[A-Za-z0-9+/=]+")
_BASE64 = re.compile(rb"(?:[A-Za-z0-9+/]{64,}+=*(?:\\n)?)+")
_TERMINAL_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)?|[()].|.?)")
# What Python prints of an object that is shown in another way, such as "<Figure size 640x480 with 1 Axes>".
_PLACEHOLDER = re.compile(r"<[^<>]*>")
# The types of output, by their names in nbformat 3.
_MEDIA_TYPES = {
    "text": "text/plain",
    "html": "text/html",
    "markdown": "text/markdown",
    "latex": "text/latex",
    "json": "application/json",
    "svg": "image/svg+xml",
    "png": "image/png",
    "jpeg": "image/jpeg",
    "javascript": "application/javascript",
}


def extract(data: bytes, options: ExtractOptions) -> Extracted:
    decoded = decode(data, [options.charset])
    try:
        notebook = _mapping(json.loads(decoded.text, strict=False))
    except ValueError:
        return extract_lookalike(_BASE64.sub(b"", data), options, "a notebook")
    sheets = [notebook, *map(_mapping, _items(notebook.get("worksheets")))]
    entries = [cell for sheet in sheets for cell in _items(sheet.get("cells"))]
    cells = [cell for cell in map(_mapping, entries) if cell.keys() & {"cell_type", "source", "input"}]
    if not cells and (entries or "nbformat" not in notebook):
        return extract_lookalike(data, options, "a notebook")
    text = "\n\n".join(part.strip("\n") for cell in cells for part in _cell_parts(cell) if part.strip())
    notes = []
    if len(cells) < len(entries):
        notes.append("a malformed cell of the notebook was not read")
    if not text:
        notes.append("no text: the notebook is empty")
    title = " ".join(_title(notebook, cells).split()).encode("utf-8", "replace").decode()
    return Extracted(title, text.encode("utf-8", "replace"), decoded.guess, tuple(notes))


def _mapping(value: object) -> Mapping[str, object]:
    return value if isinstance(value, dict) else {}


def _items(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _joined(value: object, separator: str = "") -> str:
    """A notebook has a text either as one string or as a list of lines."""
    if isinstance(value, str):
        return value
    return separator.join(line for line in _items(value) if isinstance(line, str))


def _title(notebook: Mapping[str, object], cells: list[Mapping[str, object]]) -> str:
    """The title in the metadata, or else the heading with which the first cell of prose starts."""
    if title := _joined(_mapping(notebook.get("metadata")).get("title")):
        return title
    prose = next((cell for cell in cells if cell.get("cell_type") in ("markdown", "heading")), {})
    first_line = _joined(prose.get("source")).strip().partition("\n")[0]
    return _markdown_text(first_line) if first_line.startswith("#") or prose.get("cell_type") == "heading" else ""


def _cell_parts(cell: Mapping[str, object]) -> Iterator[str]:
    source = _joined(cell.get("source")) or _joined(cell.get("input"))
    is_prose = cell.get("cell_type") in ("markdown", "heading", "html")
    yield _markdown_text(source) if is_prose else _DATA_URL.sub("", source)
    for output in map(_mapping, _items(cell.get("outputs"))):
        if output.get("output_type") in ("error", "pyerr"):
            yield _error_text(output)
        elif "data" in output:
            yield _display_text(_mapping(output["data"]))
        else:
            yield _display_text({_MEDIA_TYPES[key]: output[key] for key in output.keys() & _MEDIA_TYPES.keys()})


def _markdown_text(source: str) -> str:
    return embedded_text(_MARKDOWN.render(_DATA_URL.sub("data", source)))


def _error_text(output: Mapping[str, object]) -> str:
    traceback = _terminal_text(_joined(output.get("traceback"), "\n"))
    name, message = (_terminal_text(_joined(output.get(key))) for key in ("ename", "evalue"))
    return traceback if name in traceback and message in traceback else f"{traceback}\n{name}: {message}"


def _display_text(forms: Mapping[str, object]) -> str:
    """The text of the richest form of an output that has any."""
    if "text/html" in forms and (text := embedded_text(_joined(forms["text/html"]))):
        return text
    if "text/markdown" in forms:
        return _markdown_text(_joined(forms["text/markdown"]))
    if "image/svg+xml" in forms and (text := embedded_text(_joined(forms["image/svg+xml"]))):
        return text
    text = _DATA_URL.sub("", _terminal_text(_joined(forms.get("text/plain"))))
    if text and not (len(forms) > 1 and _PLACEHOLDER.fullmatch(text.strip())):
        return text
    if "application/json" in forms:
        return "\n".join(_json_lines(forms["application/json"]))
    return _joined(forms.get("text/latex"))


def _json_lines(value: object) -> Iterator[str]:
    """The keys and values of a JSON output, which Jupyter shows as a tree."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield key
            yield from _json_lines(member)
    elif isinstance(value, list):
        for member in value:
            yield from _json_lines(member)
    elif value is not None:
        yield str(value)


def _terminal_text(output: str) -> str:
    """Output without its colours, and with only the last state of a line that a progress bar has rewritten."""
    lines = _TERMINAL_CODE.sub("", output).split("\n")
    return "\n".join(line.rstrip("\r\b").rpartition("\r")[2].replace("\b", "") for line in lines)
