import pytest
from samples import docx, zipped

from fragidx.extract import office
from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.office import flat, open_document, output


def content(kind, body):
    body = f"<office:body><office:{kind}>{body}</office:{kind}></office:body>"
    return f"<office:document-content>{body}</office:document-content>"


def read(kind, body, masters="", more=None):
    """The lines of a document, which are the same whether it is zipped or flat."""
    masters = f"<office:master-styles>{masters}</office:master-styles>"
    members = {"mimetype": f"application/vnd.oasis.opendocument.{kind}", "content.xml": content(kind, body)}
    document = office.extract(zipped(members | {"styles.xml": f"<a>{masters}</a>"} | (more or {})), ExtractOptions())
    if not more:
        one_file = f"<office:document>{masters}{content(kind, body)[25:-26]}</office:document>"
        assert flat.extract(one_file.encode(), ExtractOptions()) == document
    return document.text.decode().splitlines()


def p(text):
    return f"<text:p>{text}</text:p>"


def frame(text, kind=""):
    return f'<draw:frame presentation:class="{kind}"><draw:text-box>{p(text)}</draw:text-box></draw:frame>'


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        ('<text:s text:c="999999999"/>', ["a b"]),
        ("\n   ", ["a b"]),
        ("<text:tab/>", ["a\tb"]),
        ("<text:line-break/>", ["a", "b"]),
        ("<text:span>-</text:span><text:soft-page-break/>", ["a-b"]),
        (f"<text:note><text:note-citation>1</text:note-citation><text:note-body>{p('note')}</text:note-body></text:note>",
         ["ab", "note"]),
        (f"<office:annotation><dc:date>2020</dc:date>{p('comment')}</office:annotation>", ["ab", "comment"]),
        ("<text:ruby><text:ruby-base>-</text:ruby-base><text:ruby-text>ruby</text:ruby-text></text:ruby>",
         ["a-b", "ruby"]),
        (frame("box"), ["ab", "box"]),
        ("<draw:image><office:binary-data>AAAA</office:binary-data></draw:image><text:script>x</text:script>", ["ab"]),
    ],
)  # fmt: skip
def test_what_comes_between_two_letters(between, expected):
    assert read("text", p(f"a{between}b")) == expected


def test_headers_and_forms_are_text_and_deletions_are_not():
    body = f"""<text:tracked-changes>{p("gone")}</text:tracked-changes>{p("body")}<office:forms>
        <form:text form:name="n" form:value="default" form:current-value="typed"/><form:checkbox form:label="tick"/>
        <form:option form:label="no"/><form:option form:label="yes" form:current-selected="true"/></office:forms>"""
    master = f"<style:master-page><style:header>{p('header')}</style:header></style:master-page>"
    assert read("text", body, master) == ["body", "typed", "tick", "yes", "header"]


def test_a_workbook_with_huge_repeats():
    many = 'table:number-columns-repeated="1000000000" table:number-rows-repeated="1000000000"'
    body = f"""<table:table table:name="Name"><table:table-row {many}><table:table-cell {many}/></table:table-row>
        <table:table-row><table:table-cell office:value="0.125">{p("12,5 %")}{frame("shape")}</table:table-cell>
        <table:table-cell office:date-value="2024-03-05"/>
        <table:table-cell office:value-type="percentage" office:value="0.07"/></table:table-row>
        <table:table-row {many}><table:table-cell {many}>{p("x")}</table:table-cell></table:table-row></table:table>"""
    masters = f"""<style:master-page style:name="Report"><style:header>{p("unused")}</style:header></style:master-page>
        <style:master-page style:name="Default"><style:header style:display="false">{p("off")}</style:header>
        <style:footer>{p("footer <text:sheet-name>???</text:sheet-name>")}</style:footer></style:master-page>"""
    block = ["\t".join("x" * open_document.MOST_REPEATS)] * open_document.MOST_REPEATS
    assert read("spreadsheet", body, masters) == ["Name", "12,5 %\t2024-03-05\t7%", *block, "shape", "footer"]


@pytest.mark.parametrize("kind", ["presentation", "drawing"])
def test_pages_and_what_their_masters_show(kind):
    body = f"""<presentation:footer-decl>footer</presentation:footer-decl><draw:page draw:master-page-name="A">
        {frame("title", "title")}<presentation:notes>{frame("notes", "notes")}</presentation:notes></draw:page>"""
    masters = f"""<style:master-page style:name="A">{frame("Click to edit", "title")}{frame("master")}
        </style:master-page><style:master-page style:name="B">{frame("unused")}</style:master-page>"""
    assert read(kind, body, masters) == ["title", "notes", "footer", "master"]


def test_objects():
    objects = "".join(f'<draw:object xlink:href="./{name}"/>' for name in ("Object 1", "Object 2", "inner", "", ".."))
    more = {
        "Object 1/content.xml": content("chart", f'{p("chart")}<draw:object xlink:href=".."/>'),
        "Object 2/content.xml": '<math xmlns="http://www.w3.org/1998/Math/MathML"><mi>x</mi><annotation>y</annotation></math>',
        "inner": docx("embedded"),
    }
    assert read("text", objects, more=more) == ["chart", "x", "embedded"]


def test_a_password():
    members = {"mimetype": "x", "content.xml": b"\x81\x02", "META-INF/manifest.xml": "<manifest:encryption-data/>"}
    assert office.extract(zipped(members), ExtractOptions()) == output.PASSWORD
