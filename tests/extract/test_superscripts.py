import pytest
from office_samples import doc
from pdf_files import build
from samples import zipped

from fragidx.extract import office, pdf, rtf
from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.html import page as html
from fragidx.extract.office import binary, flat

OPTIONS = ExtractOptions()


def written(runs, plain, raised, lowered):
    """Runs that start with ^ are raised, and those that start with _ are lowered."""
    return "".join({"^": raised, "_": lowered}.get(run[0], plain).format(run.lstrip("^_")) for run in runs)


def as_html(runs):
    return html.extract(written(runs, "{}", "<sup>{}</sup>", "<sub>{}</sub>").encode(), OPTIONS)


def as_docx(runs):
    run = '<w:r><w:rPr><w:vertAlign w:val="%s"/></w:rPr><w:t>{}</w:t></w:r>'
    body = written(runs, run % "baseline", run % "superscript", run % "subscript")
    parts = {"[Content_Types].xml": "<Types/>", "word/document.xml": f"<w:document><w:p>{body}</w:p></w:document>"}
    return office.extract(zipped(parts), OPTIONS)


def as_pptx(runs):
    run = '<a:r><a:rPr baseline="%d"/><a:t>{}</a:t></a:r>'
    slide = f"<p:sld><a:p>{written(runs, run % 0, run % 30000, run % -25000)}</a:p></p:sld>"
    parts = {"[Content_Types].xml": "<Types/>", "ppt/presentation.xml": "<p:presentation/>", "ppt/slides/1.xml": slide}
    return office.extract(zipped(parts), OPTIONS)


def open_document(runs):
    style = '<style:style style:name="{}" style:family="text"><style:text-properties style:text-position="{}"/>'
    styles = "".join(style.format(*row) + "</style:style>" for row in (("A", "super 58%"), ("B", "-33% 58%")))
    span = '<text:span text:style-name="%s">{}</text:span>'
    body = f"<office:text><text:p>{written(runs, '{}', span % 'A', span % 'B')}</text:p></office:text>"
    content = f"<office:automatic-styles>{styles}</office:automatic-styles><office:body>{body}</office:body>"
    return f"<office:document>{content}</office:document>"


def as_odt(runs):
    parts = {"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": open_document(runs)}
    return office.extract(zipped(parts), OPTIONS)


def as_flat_odt(runs):
    return flat.extract(open_document(runs).encode(), OPTIONS)


def as_rtf(runs):
    body = written(runs, "{}", r"{{\super {}}}", r"\sub {}\nosupersub ")
    return rtf.extract(rf"{{\rtf1 {body}}}".encode(), OPTIONS)


def as_doc(runs):
    properties = {"^": b"\x48\x2a\1", "_": b"\x48\x2a\2"}
    return binary.extract(doc(*((run.lstrip("^_"), properties.get(run[0], b"")) for run in runs)), OPTIONS)


def as_pdf(runs):
    body = written(runs, "/F 12 Tf 0 Ts ({}) Tj ", "/F 8 Tf 4 Ts ({}) Tj ", "/F 8 Tf -2 Ts ({}) Tj ")
    return pdf.extract(build(f"BT 72 700 Td {body} ET"), OPTIONS)


def test_text_that_is_raised_by_a_distance_and_a_mark_in_two_runs():
    assert rtf.extract(rb"{\rtf1 Smith{\up8 1}{\up8 2} le{\up1 vel}}", OPTIONS).text == b"Smith 12 level\n"
    assert binary.extract(doc("Smith", ("12", b"\x45\x48\x08\0")), OPTIONS).text == b"Smith 12\n"
    body = '<w:r><w:t>Smith</w:t></w:r><w:r><w:rPr><w:position w:val="8"/></w:rPr><w:t>12</w:t></w:r>'
    assert flat.extract(f"<w:wordDocument><w:p>{body}</w:p></w:wordDocument>".encode(), OPTIONS).text == b"Smith 12\n"


@pytest.mark.parametrize("read", [as_html, as_docx, as_pptx, as_odt, as_flat_odt, as_rtf, as_doc, as_pdf])
def test_footnote_marks_stay_apart_and_formulas_whole(read):
    runs = "by Smith|^12| in 2020|^3| the 1|^st| H|_2|O and CO|_2| per km|^2| see |^4|Jones".split("|")
    assert read(runs).text.decode().split() == "by Smith 12 in 2020 3 the 1st H2O and CO2 per km2 see 4 Jones".split()
