"""The text of PDF, DOCX and ODT files."""

import io
import re
import zipfile

from fragidx.extract.xml import check_depth, safe_parser

LARGEST_PART = 256 << 20  # of XML, unpacked

_DOCX_PARTS = r"word/(document\d*|header\d*|footer\d*|footnotes|endnotes|comments)\.xml"
_LINES = {"w:p", "w:br", "w:cr", "text:p", "text:h", "text:line-break"}
_SPACES = {"w:tab": "\t", "w:noBreakHyphen": "-", "text:tab": "\t", "text:s": " "}
_HOLDERS = {"w:t", "m:t", "text:p", "text:h", "dc:title"}
_UNSEEN = {"mc:Fallback", "w:moveFrom", "w:tabs", "text:tracked-changes", "text:note-citation"}


def pdf_text(data: bytes) -> tuple[str, str]:
    """The title and the text. Raises ValueError if the file cannot be read."""
    import pypdfium2

    try:
        with pypdfium2.PdfDocument(data) as document:
            pages = []
            for page in document:
                pages.append(page.get_textpage().get_text_range())
                page.close()
            title = document.get_metadata_value("Title")
    except pypdfium2.PdfiumError as error:
        raise ValueError(f"the PDF cannot be read: {error}") from None
    # PDFium marks a hyphen at the end of a line, inside a word.
    return title.strip(), re.sub("[\x02\ufffe]", "", "\n\n".join(pages)).replace("\r\n", "\n")


def is_office(names: list[str]) -> bool:
    return ("mimetype" in names and "content.xml" in names) or any(re.fullmatch(_DOCX_PARTS, name) for name in names)


def office_text(data: bytes) -> tuple[str, str] | None:
    """The title and the text of a DOCX or OpenDocument file; None for any other zip file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not is_office(names):
            return None
        parts = sorted({name for name in names if re.fullmatch(_DOCX_PARTS, name) or name == "content.xml"})
        parts.sort(key=lambda name: "document" not in name)
        about = [name for name in ("docProps/core.xml", "meta.xml") if name in names]
        if sum(archive.getinfo(name).file_size for name in parts + about) > LARGEST_PART:
            raise ValueError(f"it unpacks to more than {LARGEST_PART >> 20} MiB")
        title, text = ("".join(_xml_text(archive, name) for name in group) for group in (about, parts))
    return title.strip(), text


def _xml_text(archive: zipfile.ZipFile, name: str) -> str:
    parts: list[str] = []
    depth = holders = unseen = 0

    def start(tag: str, _: object) -> None:
        nonlocal depth, holders, unseen
        depth, holders, unseen = depth + 1, holders + (tag in _HOLDERS), unseen + (tag in _UNSEEN)
        check_depth(depth)
        if not unseen and tag in _SPACES:
            parts.append(_SPACES[tag])
        elif tag in _LINES and parts and not parts[-1].endswith("\n"):  # a note or a box inside a paragraph
            parts.append("\n")

    def end(tag: str) -> None:
        nonlocal depth, holders, unseen
        depth, holders, unseen = depth - 1, holders - (tag in _HOLDERS), unseen - (tag in _UNSEEN)
        if tag in _LINES and parts and not parts[-1].endswith("\n"):
            parts.append("\n")

    parser = safe_parser()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: parts.append(text) if holders and not unseen else None
    with archive.open(name) as file:
        parser.ParseFile(file)
    return "".join(parts)
