import datetime
import io
import struct
import subprocess
import sys

import openpyxl
import pytest
from office_samples import compound_file
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from samples import docx, odt, zipped

from fragidx.extract import office
from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.office import flat, open_xml, output, package, xlsx

TRANSITIONAL = "http://schemas.openxmlformats.org/{}/2006/{}"
STRICT = "http://purl.oclc.org/ooxml/{}/{}"


def root(tag, content, attributes="", uri=TRANSITIONAL):
    spaces = {"w": "wordprocessingml", "x": "spreadsheetml", "p": "presentationml", "a": "drawingml"}
    uris = {prefix: uri.format(space, "main") for prefix, space in spaces.items()}
    uris |= {"r": uri.format("officeDocument", "relationships"), "c": uri.format("drawingml", "chart")}
    declarations = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in uris.items())
    return f"<{tag} {declarations} {attributes}>{content}</{tag}>"


def links(*rows):
    """Relationships, each given as "kind target". Their ids are r0, r1 and so on."""
    rows = [row.split() for row in rows]
    listed = (f'<Relationship Id="r{n}" Type="http://x/{kind}" Target="{to}"/>' for n, (kind, to) in enumerate(rows))
    return f"<Relationships>{''.join(listed)}</Relationships>"


def read(main, parts):
    members = {"[Content_Types].xml": "<Types/>", "_rels/.rels": links(f"officeDocument {main}")}
    return office.extract(zipped(members | parts), ExtractOptions())


def read_word(body, related=(), parts=None):
    members = {"word/main.xml": root("w:document", body), "word/_rels/main.xml.rels": links(*related)}
    return read("word/main.xml", members | (parts or {}))


def lines(document):
    return document.text.decode().splitlines()


def run(text):
    return f"<w:r><w:t>{text}</w:t></w:r>"


def paragraph(text):
    return f"<w:p>{run(text)}</w:p>"


def mark(kind, content=""):
    return f'<w:r><w:fldChar w:fldCharType="{kind}">{content}</w:fldChar></w:r>'


def code(text):
    return f"<w:r><w:instrText>{text}</w:instrText></w:r>"


def shape(text, placeholder=""):
    return f"<p:sp><p:nvSpPr><p:nvPr>{placeholder}</p:nvPr></p:nvSpPr><a:p><a:r><a:t>{text}</a:t></a:r></a:p></p:sp>"


BOX = f"<w:txbxContent>{paragraph('box')}</w:txbxContent>"
LIST = (
    '<w:ffData><w:ddList><w:result w:val="1"/><w:listEntry w:val="no"/><w:listEntry w:val="yes"/></w:ddList></w:ffData>'
)


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        ("<w:r><w:ptab/></w:r>", ["a\tb"]),
        ("<w:pPr><w:tabs><w:tab/></w:tabs></w:pPr><w:r><w:softHyphen/></w:r>", ["ab"]),
        ("<w:r><w:drawing><wp:inline/></w:drawing></w:r>", ["a  b"]),
        ("<w:r><w:br/></w:r>", ["a", "b"]),
        ('<w:r><w:sym w:font="Symbol" w:char="F06D"/></w:r>', ["aμb"]),
        (f"<w:ruby><w:rt>{run('ruby')}</w:rt><w:rubyBase>{run('-')}</w:rubyBase></w:ruby>", ["a-b", "ruby"]),
        (f"<w:del><w:r><w:tab/></w:r></w:del><w:moveFrom>{run('x')}</w:moveFrom><w:ins>{run('-')}</w:ins>", ["a-b"]),
        (mark("begin") + code("IF") + run("nested result") + mark("separate") + run("-") + mark("end"), ["a-b"]),
        (mark("begin") + code("MACROBUTTON Go Press") + mark("end"), ["aPressb"]),
        (mark("begin", LIST) + code("FORMDROPDOWN") + mark("end"), ["a yes b"]),
        (f"<mc:AlternateContent><mc:Choice>{BOX}</mc:Choice><mc:Fallback>{BOX}</mc:Fallback></mc:AlternateContent>",
         ["ab", "box"]),
        (f"<mc:AlternateContent><mc:Choice/><mc:Fallback>{run('😀')}</mc:Fallback></mc:AlternateContent>", ["a😀b"]),
        ('<v:textpath string="DRAFT"/>', ["ab", "DRAFT"]),
        ("<m:f><m:num><m:t>1</m:t></m:num><m:den><m:t>2</m:t></m:den></m:f>", ["a 1  2 b"]),
    ],
)  # fmt: skip
def test_what_comes_between_two_letters(between, expected):
    assert lines(read_word(f"<w:p>{run('a')}{between}{run('b')}</w:p>")) == expected


def test_a_field_without_an_end_costs_only_its_paragraph():
    assert lines(read_word(f"<w:p>{mark('begin')}</w:p>{paragraph('next')}")) == ["next"]


@pytest.mark.parametrize("uri", [TRANSITIONAL, STRICT])
def test_any_prefix_will_do(uri):
    document = f'<document xmlns="{uri.format("wordprocessingml", "main")}"><p><r><t>words</t></r></p></document>'
    assert lines(read("/Text/My%20Body.xml", {"text/my body.xml": document})) == ["words"]


def test_the_parts_of_a_word_document():
    chart = (
        "<c:f>Sheet1!A1</c:f><c:v>series</c:v><c:numCache><c:formatCode>0%</c:formatCode><c:pt><c:v>0.5</c:v></c:pt>"
    )
    parts = {
        "word/top.xml": root("w:hdr", paragraph("header")),
        "word/notes.xml": root("w:footnotes", f"<w:footnote>{paragraph('note')}</w:footnote>"),
        "word/chart.xml": root("c:chartSpace", f"{chart}</c:numCache>"),
        "word/data.xml": root("dataModel", shape("diagram")),
        "word/chunk.rtf": r"{\rtf1 chunk}",
        "word/inner.docx": docx("embedded"),
        "word/object.bin": compound_file({"package_stream": odt("wrapped")}),
        "docProps/core.xml": "<core><dc:title>The title</dc:title><dc:creator>x</dc:creator></core>",
    }
    related = ["aFChunk chunk.rtf", "header top.xml", "footnotes notes.xml", "chart chart.xml", "diagramData data.xml"]
    related += ["package inner.docx", "oleObject ../word/object.bin", "header top.xml"]
    document = read_word(f'{paragraph("before")}<w:altChunk r:id="r0"/>{paragraph("after")}', related, parts)
    assert lines(document) == "before chunk after header note series 50% diagram embedded wrapped".split()
    assert (document.title, document.notes) == ("The title", ())


def test_a_content_control_shows_the_data_that_it_is_bound_to():
    binding = '<w:dataBinding w:xpath="/n:order[1]/n:name[2]" w:storeItemID="{ab}"/><w:text/>'
    control = f"<w:p><w:sdt><w:sdtPr>{binding}</w:sdtPr><w:sdtContent>{run('saved')}</w:sdtContent></w:sdt></w:p>"
    parts = {
        "customXml/item1.xml": '<order xmlns="urn:x"><name>first</name><name>second</name></order>',
        "customXml/_rels/item1.xml.rels": links("customXmlProps itemProps1.xml"),
        "customXml/itemProps1.xml": '<ds:datastoreItem ds:itemID="{AB}"/>',
    }
    assert lines(read_word(control, (), parts)) == ["second"]
    assert lines(read_word(control)) == ["saved"]


@pytest.mark.parametrize(
    "parts",
    [{}, {"word/top.xml": "<w:hdr><<"}, {"word/top.xml": '<!DOCTYPE a [<!ENTITY e "e">]><w:hdr>&e;</w:hdr>'}],
)
def test_a_bad_part_costs_only_itself(parts):
    document = read_word(paragraph("body"), ["header top.xml"], parts)
    assert (lines(document), document.notes) == (["body"], (output.DAMAGED_PART,))


def test_the_text_before_damage_is_kept():
    document = read_word(paragraph("so far") + "<w:p>&")
    assert (lines(document), document.notes) == (["so far"], (output.DAMAGED_PART,))


def test_what_is_not_read_is_said():
    assert read_word("").notes == (output.NO_TEXT,)
    assert read_word("", ["image scan.png"]).notes == (output.ONLY_PICTURES,)
    document = read_word(paragraph("body"), ["package a.zip"], {"word/a.zip": zipped({"a": "b"})})
    assert document.notes == ("an embedded object was not read: a zip archive, not a document",)


def test_limits(monkeypatch):
    with pytest.raises(ValueError, match="nested more than"):
        read_word("<w:p>" * 2000)
    nested = docx("innermost")
    for _ in range(9):
        nested = zipped(
            {
                "word/document.xml": root("w:document", paragraph("level")),
                "word/_rels/document.xml.rels": links("package inner.docx"),
                "word/inner.docx": nested,
            }
        )
    document = office.extract(nested, ExtractOptions())
    assert (lines(document), document.notes) == (
        ["level"] * 9,
        ("an embedded object was not read: a document inside 8 others",),
    )
    monkeypatch.setattr(package, "LARGEST_UNPACKED", 10_000)
    with pytest.raises(ValueError, match="unpacks to more than"):
        read_word(paragraph("body"), ["header top.xml"], {"word/top.xml": root("w:hdr", " " * 10_000)})


@pytest.mark.parametrize(
    ("names", "is_office", "reason"),
    [
        (["a.txt", "content.xml"], False, office.ZIP_ARCHIVE),
        (["META-INF/MANIFEST.MF", "A.class"], False, office.JAVA_ARCHIVE),
        (["Index/Document.iwa", "preview.jpg"], True, office.IWORK),
        (["[Content_Types].xml", "visio/document.xml"], True, output.VISIO),
        (["[Content_Types].xml", "FixedDocSeq.fdseq"], True, open_xml.XPS),
        (["[Content_Types].xml", "a.nuspec"], True, open_xml.OTHER_PACKAGE),
        (["mimetype", "encrypted-package"], True, output.PASSWORD),
    ],
)
def test_other_zip_files_get_their_true_reason(names, is_office, reason):
    assert office.is_office(names) == is_office
    assert office.extract(zipped(dict.fromkeys(names, "<a/>")), ExtractOptions()) == reason


def test_visio_is_known_by_its_main_part_too():
    assert read("visio/document.xml", {"visio/document.xml": "<VisioDocument/>"}) == output.VISIO


def test_asking_whether_a_zip_is_a_document_imports_no_reader():
    script = "import sys, fragidx.extract.office; print([m for m in sys.modules if 'extract.office.' in m])"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"[]"


def test_a_workbook():
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Budget"
    sheet.append(["heron", 0.1 + 0.2, 0.125, datetime.date(2024, 3, 5), True, "=1+2"])
    sheet["C1"].number_format, sheet["D1"].number_format = "0.0%", "mm-dd-yy"
    sheet["A1"].comment = Comment("remark", "author")
    sheet.oddHeader.left.text, sheet.oddHeader.right.text, sheet.oddHeader.right.size = "R&&D", "page &P", 14
    chart = BarChart()
    chart.title = "Costs"
    chart.add_data(Reference(sheet, 2, 1))
    sheet.add_chart(chart)
    hidden = book.create_sheet("Hidden")
    hidden.sheet_state, hidden["XFD1048576"] = "hidden", "far"
    book.save(file := io.BytesIO())
    document = office.extract(file.getvalue(), ExtractOptions())
    row = "heron\t0.3\t12.5%\t2024-03-05\tTRUE"
    assert lines(document) == ["Budget", row, "Hidden", "far", "R&D", "page", "Costs", "remark"]
    assert document.notes == (xlsx.NO_RESULT,)


def test_strings_results_and_threads_in_a_strict_workbook():
    cells = """<x:c t="s"><x:v>0</x:v></x:c><x:c t="inlineStr"><x:is><x:t>in_x000D_line</x:t></x:is></x:c>
        <x:c><x:f>1+2</x:f><x:v>3</x:v></x:c><x:c t="d"><x:v>2024-03-05</x:v></x:c>"""
    string = "<x:si><x:r><x:t>東</x:t></x:r><x:r><x:t>京</x:t></x:r><x:rPh><x:t>トウキョウ</x:t></x:rPh></x:si>"
    copy = "<x:authors><x:author>tc={1}</x:author></x:authors><x:comment><x:text><x:t>copy</x:t></x:text></x:comment>"
    threads = "http://schemas.microsoft.com/office/spreadsheetml/2018/threadedcomments"
    parts = {
        "xl/book.xml": root("x:workbook", '<x:sheet name="Bad" r:id="r2"/><x:sheet name="S" r:id="r0"/>', uri=STRICT),
        "xl/_rels/book.xml.rels": links("worksheet s.xml", "sharedStrings strings.xml", "worksheet lost.xml"),
        "xl/strings.xml": root("x:sst", string, uri=STRICT),
        "xl/s.xml": root("x:worksheet", f"<x:row>{cells}</x:row>", uri=STRICT),
        "xl/_rels/s.xml.rels": links("comments c.xml", "threadedComment t.xml", "vmlDrawing v.vml"),
        "xl/c.xml": root("x:comments", copy, uri=STRICT),
        "xl/t.xml": f'<all xmlns="{threads}"><a><text>ask</text></a><a><text>reply</text></a></all>',
        "xl/v.vml": "<xml><v:textbox a='b'><div><font>Tick<br>me</font></div></v:textbox></xml>",
    }
    document = read("xl/book.xml", parts)
    assert lines(document) == ["Bad", "S", "東京\tin", "line\t3\t2024-03-05", "ask", "reply", "Tick", "me"]
    assert document.notes == (output.DAMAGED_PART,)


def test_a_binary_workbook():
    def record(kind, content=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(content)]) + content

    def string(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(kind, value, style=0):
        return record(kind, struct.pack("<II", 0, style) + value)

    cells = cell(7, bytes(4)) + cell(2, struct.pack("<i", -150 << 2 | 3)) + cell(5, struct.pack("<d", 0.5), 1)
    parts = {
        "xl/workbook.bin": record(156, bytes(8) + string("r0") + string("Name")),
        "xl/_rels/workbook.bin.rels": links("worksheet s.bin"),
        "xl/sharedStrings.bin": record(19, b"\0" + string("shared")),
        "xl/styles.bin": record(47, bytes(4)) + record(617) + record(47, bytes(4)) + record(47, b"\0\0\x09\0"),
        "xl/s.bin": record(0) + cells + record(0) + cell(8, string("result")) + record(479, b"\0\0" + string("&Ctop")),
    }
    assert lines(read("xl/workbook.bin", parts)) == ["Name", "shared\t-1.5\t50%", "result", "top"]


@pytest.mark.parametrize(("attribute", "from_master"), [("", ["master"]), ('showMasterSp="0"', [])])
def test_a_presentation(attribute, from_master):
    prompt, number = shape("Click to edit", "<p:ph/>"), '<a:p><a:fld type="slidenum"><a:t>‹#›</a:t></a:fld></a:p>'
    parts = {
        "ppt/p.xml": root("p:presentation", '<p:sldIdLst><p:sldId r:id="r1"/><p:sldId r:id="r0"/></p:sldIdLst>'),
        "ppt/_rels/p.xml.rels": links("slide s1.xml", "slide s2.xml", "slideMaster unused.xml"),
        "ppt/s1.xml": root("p:sld", shape("second", "<p:ph/>")),
        "ppt/s2.xml": root("p:sld", shape("first"), 'show="0"'),
        "ppt/_rels/s2.xml.rels": links("notesSlide n.xml", "comments c.xml", "slideLayout l.xml"),
        "ppt/n.xml": root("p:notes", shape("notes") + number),
        "ppt/c.xml": root("p:cmLst", "<p:cm><p:text>comment</p:text></p:cm>"),
        "ppt/l.xml": root("p:sldLayout", prompt + shape("layout"), attribute),
        "ppt/_rels/l.xml.rels": links("slideMaster m.xml"),
        "ppt/m.xml": root("p:sldMaster", prompt + shape("master")),
        "ppt/unused.xml": root("p:sldMaster", shape("unused")),
    }
    assert lines(read("ppt/p.xml", parts)) == ["first", "second", "notes", "comment", "layout", *from_master]


def test_a_flat_package():
    parts = {
        "/_rels/.rels": links("officeDocument word/document.xml"),
        "/word/document.xml": root("w:document", paragraph("body")),
        "/word/footer1.xml": root("w:ftr", paragraph("footer")),
    }
    content = "".join(
        f'<pkg:part pkg:name="{n}"><pkg:xmlData>{xml}</pkg:xmlData></pkg:part>' for n, xml in parts.items()
    )
    assert lines(flat.extract(root("pkg:package", content).encode(), ExtractOptions())) == ["body", "footer"]


def test_word_2003():
    body = f"""<o:DocumentProperties><o:Title>Title</o:Title></o:DocumentProperties><w:p>{run("one")}
        <aml:annotation w:type="Word.Comment">{paragraph("comment")}</aml:annotation><w:binData>AAAA</w:binData>
        <aml:annotation w:type="Word.Deletion">{run("gone")}</aml:annotation>{run(" two")}
        <w:pPr><w:sectPr><w:hdr>{paragraph("header")}</w:hdr></w:sectPr></w:pPr></w:p>"""
    document = flat.extract(root("w:wordDocument", body).encode("utf-16"), ExtractOptions())
    assert (document.title, lines(document)) == ("Title", ["one two", "comment", "header"])


def test_spreadsheet_2003():
    uri = "urn:schemas-microsoft-com:office:spreadsheet"
    data = f"""\n<?xml version="1.0"?><Workbook xmlns="{uri}" xmlns:ss="{uri}">
        <Styles><Style ss:ID="p"><NumberFormat ss:Format="Percent"/></Style></Styles><Worksheet ss:Name="Name"><Row>
        <Cell><Data ss:Type="String">ri<B>ch</B></Data><Comment><Data>remark</Data></Comment></Cell>
        <Cell ss:StyleID="p"><Data ss:Type="Number">0.125</Data></Cell>
        <Cell><Data ss:Type="DateTime">2024-03-05T00:00:00.000</Data></Cell></Row></Worksheet></Workbook>"""
    assert lines(flat.extract(data.encode(), ExtractOptions())) == ["Name", "rich\t12.50%\t2024-03-05", "remark"]
