"""Small files of each format, made from nothing."""

import base64
import gzip
import hashlib
import io
import itertools
import json
import zipfile

_numbers = itertools.count()


def page(text, title=""):
    return f"<html><head><title>{title}</title></head><body><p>{text}</p></body></html>".encode()


def sha1(body):
    return "sha1:" + base64.b32encode(hashlib.sha1(body).digest()).decode()


def http(body=b"", status=200, media="text/html", **headers):
    lines = [f"HTTP/1.1 {status} Whatever", f"Content-Type: {media}"]
    lines += [f"{name.replace('_', '-')}: {value}" for name, value in headers.items()]
    return "\r\n".join(lines).encode() + b"\r\n\r\n" + body


def record(url, year, block, kind="response", version="1.1", length=None, **fields):
    date = f"{year}-06-01T12:00:00Z" if isinstance(year, int) else year
    header = {"Type": kind, "Record_ID": f"<urn:test:{next(_numbers)}>", "Target_URI": url, "Date": date} | fields
    media = header.pop("media", "application/http")
    lines = [f"WARC/{version}", *(f"WARC-{name.replace('_', '-')}: {value}" for name, value in header.items())]
    lines += [f"Content-Type: {media}", f"Content-Length: {len(block) if length is None else length}"]
    return "\r\n".join(lines).encode() + b"\r\n\r\n" + block + b"\r\n\r\n"


def response(url, year, text, **fields):
    return record(url, year, http(page(text)), **fields)


def each_gzipped(*records):
    return b"".join(map(gzip.compress, records))


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def docx(*paragraphs):
    """Each word is split between two runs, as editors leave them."""
    runs = ["".join(f"<w:r><w:t>{part}</w:t></w:r>" for part in (text[:2], text[2:])) for text in paragraphs]
    body = "".join(f"<w:p>{run}<w:del><w:r><w:delText>struck</w:delText></w:r></w:del></w:p>" for run in runs)
    document = f'<w:document xmlns:w="urn:w"><w:body>{body}</w:body></w:document>'
    return zipped({"[Content_Types].xml": "<Types/>", "word/document.xml": document})


def odt(*paragraphs):
    body = "".join(f"<text:p>{text.replace(' ', '<text:s/>')}</text:p>" for text in paragraphs)
    content = f'<office:document-content xmlns:office="urn:o" xmlns:text="urn:t">{body}</office:document-content>'
    return zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": content})


def pdf(text):
    drawing = f"BT /F1 12 Tf 50 700 Td ({text}) Tj ET"
    font = "<< /Font << /F1 << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >>"
    objects = [
        "<< /Type /Catalog /Pages 2 0 R >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 600 800] /Contents 4 0 R /Resources {font} >>",
        f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
    ]
    out, table = "%PDF-1.4\n", "0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(out):010} 00000 n \n"
        out += f"{number} 0 obj\n{body}\nendobj\n"
    return f"{out}xref\n0 5\n{table}trailer\n<< /Size 5 /Root 1 0 R >>\nstartxref\n{len(out)}\n%%EOF\n".encode()


def message(body, id="one@example.org", date="Mon, 14 Mar 2005 09:00:00 +0000", extra=""):
    header = f"From: sender@example.org\nTo: list@example.org\nSubject: Meeting\nMessage-ID: <{id}>\n{extra}"
    return (header + (f"Date: {date}\n" if date else "") + f"\n{body}\n").encode()


def mbox(*messages, separator=b"From sender@example.org Tue Mar 15 10:00:00 2005\n"):
    return b"".join(separator + one + b"\n" for one in messages)


def revision(number, time, text):
    text = text if text.startswith("<") else f"<text>{text}</text>"
    who = "<contributor><id>999</id></contributor>"
    return f"<revision><id>{number}</id><timestamp>{time}</timestamp>{who}{text}</revision>\n"


def dump(**pages):
    body = "".join(f"<page>\n<title>{title}</title><id>1</id>\n{''.join(r)}</page>\n" for title, r in pages.items())
    return f'<mediawiki xmlns="http://www.mediawiki.org/xml/export-0.11/">\n{body}</mediawiki>\n'


def fill(root, files):
    """Makes these the only files below a folder."""
    for old in root.rglob("*") if root.exists() else ():
        if old.is_file():
            old.unlink()
    root.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return root


# For each format that can be appended to, its record number n.
GROWING = {
    "jsonl": lambda n: json.dumps({"id": f"d{n}", "time": "2001", "text": f"w{n} " * 50}).encode() + b"\n",
    "warc.gz": lambda n: each_gzipped(response(f"https://example.org/{n}", 2001, f"w{n}")),
    "mbox": lambda n: mbox(message(f"w{n}", f"{n}@example.org")),
}
