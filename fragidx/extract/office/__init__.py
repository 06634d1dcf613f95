"""Office documents. This module reads those that are zip files: Office Open XML and OpenDocument.

`binary` reads DOC, XLS and PPT, and `flat` the formats that are one XML file. Folders ask `is_office` about zip files,
so the readers are imported late.
"""

import re

from fragidx.extract.extracted import Extracted, ExtractOptions, NotIndexed

ZIP_ARCHIVE = NotIndexed("a zip archive, not a document")
JAVA_ARCHIVE = NotIndexed("a Java archive, not a document")
IWORK = NotIndexed("an Apple iWork document, which is not supported; export it as DOCX, XLSX, PPTX or PDF")

_MAIN_PART = re.compile(r"word/document\d*\.xml|xl/workbook\.(xml|bin)|ppt/presentation\.xml")


def _is_open_xml(names: set[str]) -> bool:
    return "[content_types].xml" in names or any(map(_MAIN_PART.fullmatch, names))


def _is_open_document(names: set[str]) -> bool:
    return bool(names & {"content.xml", "encrypted-package"} and names & {"mimetype", "meta-inf/manifest.xml"})


def _is_iwork(names: set[str]) -> bool:
    if names & {"index/document.iwa", "index.apxl"}:
        return True
    return {"index.xml", "buildversionhistory.plist"} <= names or {"index.zip", "metadata/properties.plist"} <= names


def _normalised(names: list[str]) -> set[str]:
    return {name.replace("\\", "/").lstrip("/").lower() for name in names}


def is_office(names: list[str]) -> bool:
    """Whether a zip file with these members is one office document rather than an archive of files."""
    members = _normalised(names)
    return _is_open_xml(members) or _is_open_document(members) or _is_iwork(members)


def extract(data: bytes, options: ExtractOptions) -> Extracted | NotIndexed:
    from fragidx.extract.office import open_document, open_xml
    from fragidx.extract.office.output import PASSWORD, DocumentText
    from fragidx.extract.office.package import ZipPackage

    package = ZipPackage(data)
    names = set(package.names)
    if _is_open_document(names):
        return PASSWORD if package.is_encrypted else open_document.write_package(package, DocumentText(options))
    if _is_open_xml(names):
        return PASSWORD if package.is_encrypted else open_xml.write_package(package, DocumentText(options))
    if _is_iwork(names):
        return IWORK
    if "meta-inf/container.xml" in names:  # a book that its first bytes did not give away
        from fragidx.extract import epub

        return epub.extract(data, options)
    return JAVA_ARCHIVE if "meta-inf/manifest.mf" in names else ZIP_ARCHIVE
