"""Builds PDF files from their operators and objects, and pictures of text."""

import struct
import zlib

import pypdfium2

HELVETICA = "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>"


def stream(content, entries=""):
    content = content if isinstance(content, str) else content.decode("latin-1")
    return f"<<{entries}/Length {len(content)}>>\nstream\n{content}\nendstream"


def lines(*texts):
    return "BT /F 12 Tf 14 TL 72 700 Td " + " T* ".join(f"({text}) Tj" for text in texts) + " ET"


def build(*contents, page="", root="", trailer="", font=HELVETICA, resources="", more=()):
    """A page for each content, with the font /F. `more` are the objects from number 3 on.

    A content is operators, or a whole stream object, or None for a page that the file lacks.
    """
    objects = [f"<</Type/Catalog/Pages 2 0 R{root}>>", "", *more]
    kids = []
    for content in contents:
        if content is None:
            kids.append("999 0 R")
            continue
        objects.append(content if content.startswith("<<") else stream(content))
        entries = f"/MediaBox[0 0 612 792]/Contents {len(objects)} 0 R/Resources<</Font<</F {font}>>{resources}>>"
        objects.append(f"<</Type/Page/Parent 2 0 R{entries}{page}>>")
        kids.append(f"{len(objects)} 0 R")
    objects[1] = f"<</Type/Pages/Kids[{' '.join(kids)}]/Count {len(kids)}>>"
    out, table = "%PDF-1.7\n", "0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(out):010} 00000 n \n"
        out += f"{number} 0 obj\n{body}\nendobj\n"
    size = len(objects) + 1
    end = f"xref\n0 {size}\n{table}trailer\n<</Size {size}/Root 1 0 R{trailer}>>\nstartxref\n{len(out)}\n%%EOF\n"
    return (out + end).encode("latin-1")


def photograph(*texts, rotation=0):
    """The width, the height and the grey pixels of a picture of some lines."""
    with pypdfium2.PdfDocument(build(lines(*texts), page="/CropBox[60 620 360 720]")) as document:
        bitmap = document[0].render(3, rotation, force_bitmap_format=pypdfium2.raw.FPDFBitmap_Gray)
        return bitmap.stride, bitmap.height, bytes(bitmap.buffer)


def scan(*texts, contents=("",)):
    """A PDF whose pages are a picture of some lines. Each of `contents` is drawn over one."""
    width, height, pixels = photograph(*texts)
    entries = f"/Subtype/Image/Width {width}/Height {height}/BitsPerComponent 8/ColorSpace/DeviceGray"
    return build(
        *(f"q 300 0 0 80 60 620 cm /I Do Q {content}" for content in contents),
        page="/CropBox[60 620 360 720]",
        resources="/XObject<</I 3 0 R>>",
        more=[stream(zlib.compress(pixels), f"{entries}/Filter/FlateDecode")],
    )


def png(width, height, pixels):
    rows = b"".join(b"\0" + pixels[at : at + width] for at in range(0, len(pixels), width))
    chunks = (b"IHDR" + struct.pack(">IIB4x", width, height, 8), b"IDAT" + zlib.compress(rows), b"IEND")
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
