import json

import pytest

from fragidx.extract import notebook
from fragidx.extract.extracted import ExtractOptions

BASE64 = "iVBORw0K" * 20


def read(content, encoding="utf-8"):
    text = content if isinstance(content, str) else json.dumps(content, indent=1)
    return notebook.extract(text.encode(encoding), ExtractOptions())


def words(document):
    return " ".join(document.text.decode().split())


def cells(*contents):
    return {"cells": contents, "metadata": {"kernelspec": {"name": "python3"}}, "nbformat": 4}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_markdown_is_rendered_and_code_is_kept(encoding):
    prose = ["# Café *study*\n", f"A [link](https://a.example) ![](data:image/png;base64,{BASE64}) <b>bo</b>ld"]
    content = cells({"cell_type": "markdown", "source": prose}, {"cell_type": "code", "source": "a <b> *c*\nd"})
    document = read(content, encoding)
    assert (document.title, words(document), document.notes) == ("Café study", "Café study A link bold a <b> *c* d", ())


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ({"output_type": "stream", "text": ["\x1b[1;31mre\x1b[0md\r\n", "10%\r100%\n"]}, "red 100%"),
        (
            {"output_type": "error", "ename": "E", "evalue": "bad", "traceback": ["at", "\x1b[31mE\x1b[0m: bad"]},
            "at E: bad",
        ),
        ({"output_type": "error", "ename": "KeyError", "evalue": "k", "traceback": []}, "KeyError: k"),
        ({"data": {"text/html": "<style>a{}</style><table><td>a<td>b</table>", "text/plain": "a b"}}, "a b"),
        ({"data": {"text/html": "<script>draw()</script>", "text/plain": "a chart"}}, "a chart"),
        ({"data": {"image/png": BASE64, "text/plain": ["<Figure size 640x480 with 1 Axes>"]}}, ""),
        ({"data": {"text/plain": "<Response [200]>"}}, "<Response [200]>"),
        ({"data": {"text/markdown": "**bold**", "text/plain": "<Markdown object>"}}, "bold"),
        ({"data": {"application/json": {"key": ["value", 1]}, "text/plain": "<JSON object>"}}, "key value 1"),
        ({"data": {"image/svg+xml": "<svg><text>label</text></svg>", "text/plain": "<Graph>"}}, "label"),
    ],
)
def test_outputs(output, expected):
    assert words(read(cells({"cell_type": "code", "source": [], "outputs": [output]}))) == expected


def test_format_3():
    outputs = [{"output_type": "pyout", "text": ["42"], "png": BASE64}, {"output_type": "pyerr", "ename": "Stop"}]
    sheet = [{"cell_type": "heading", "source": ["Old"]}, {"cell_type": "code", "input": ["x"], "outputs": outputs}]
    document = read({"metadata": {}, "nbformat": 3, "worksheets": [{"cells": sheet}]})
    assert (document.title, words(document)) == ("Old", "Old x 42 Stop:")


@pytest.mark.parametrize(
    ("content", "expected", "said"),
    [
        (cells(7, {"cell_type": "raw", "source": "kept", "outputs": 3}), "kept", "malformed cell"),
        (cells(), "", "no text"),
        ('{"cells": ["blood"]}', '{"cells": ["blood"]}', "read as plain text"),
        (f'{{"cells": [{{"source": "cut", "png": "{BASE64}', '{"cells": [{"source": "cut", "png": "', "plain text"),
    ],
)
def test_what_is_said(content, expected, said):
    (note,) = read(content).notes
    assert words(read(content)) == expected and said in note
