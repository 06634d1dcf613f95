"""The title and the text of DOCX and OpenDocument files, which are zip files of XML parts."""

import io
import re
import zipfile

from fragidx.extract.extracted import BINARY, Extracted, ExtractOptions, NotIndexed
from fragidx.extract.xml import check_depth, safe_parser

LARGEST_PART = 256 << 20  # of XML, unpacked

_DOCX_PARTS = r"word/(document\d*|header\d*|footer\d*|footnotes|endnotes|comments)\.xml"
_LINE_BREAKS = {"w:p", "w:br", "w:cr", "text:p", "text:h", "text:line-break"}
_CHARACTERS = {"w:tab": "\t", "w:noBreakHyphen": "-", "text:tab": "\t", "text:s": " "}
_TEXT_ELEMENTS = {"w:t", "m:t", "text:p", "text:h", "dc:title"}
_HIDDEN = {"mc:Fallback", "w:moveFrom", "w:tabs", "text:tracked-changes", "text:note-citation"}


def is_office(names: list[str]) -> bool:
    """Whether a zip file with these members is an office file."""
    return ("mimetype" in names and "content.xml" in names) or any(re.fullmatch(_DOCX_PARTS, name) for name in names)


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    """None for a zip file that is no office file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if not is_office(names):
            return BINARY
        parts = sorted({name for name in names if re.fullmatch(_DOCX_PARTS, name) or name == "content.xml"})
        parts.sort(key=lambda name: "document" not in name)
        metadata = [name for name in ("docProps/core.xml", "meta.xml") if name in names]
        if sum(archive.getinfo(name).file_size for name in parts + metadata) > LARGEST_PART:
            raise ValueError(f"it unpacks to more than {LARGEST_PART >> 20} MiB")
        title, text = ("".join(_xml_text(archive, name) for name in group) for group in (metadata, parts))
    return Extracted(title.strip(), text.encode("utf-8", "replace"))


def _xml_text(archive: zipfile.ZipFile, name: str) -> str:
    """The visible text of one XML part, with a line for each paragraph."""
    parts: list[str] = []
    depth = in_text = hidden = 0  # how many elements are open: of any kind, with text, and hidden

    def start(tag: str, _: object) -> None:
        nonlocal depth, in_text, hidden
        depth, in_text, hidden = depth + 1, in_text + (tag in _TEXT_ELEMENTS), hidden + (tag in _HIDDEN)
        check_depth(depth)
        if not hidden and tag in _CHARACTERS:
            parts.append(_CHARACTERS[tag])
        elif tag in _LINE_BREAKS and parts and not parts[-1].endswith("\n"):  # a note or a box inside a paragraph
            parts.append("\n")

    def end(tag: str) -> None:
        nonlocal depth, in_text, hidden
        depth, in_text, hidden = depth - 1, in_text - (tag in _TEXT_ELEMENTS), hidden - (tag in _HIDDEN)
        if tag in _LINE_BREAKS and parts and not parts[-1].endswith("\n"):
            parts.append("\n")

    parser = safe_parser()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: parts.append(text) if in_text and not hidden else None
    with archive.open(name) as file:
        parser.ParseFile(file)
    return "".join(parts)
