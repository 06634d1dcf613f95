"""Builds compound files, and the DOC and PPT files that are saved in them."""

import struct

END, FREE, SECTOR = 0xFFFFFFFE, 0xFFFFFFFF, 512


def compound_file(root):
    """A compound file of {name: bytes}, in which a dictionary is a storage."""
    sectors, table, small, small_table, entries = bytearray(), [], bytearray(), [], []

    def store(data, area, chain, unit):
        first, count = len(chain), -(-len(data) // unit)
        area += data.ljust(count * unit, b"\0")
        chain += [*range(first + 1, first + count), END][:count]
        return first if count else END

    def add(name, content):
        entry = {"name": name, "type": 1, "right": FREE, "child": FREE, "start": 0, "size": 0}
        entries.append(entry)
        if isinstance(content, dict):
            previous, link = entry, "child"
            for inner in sorted(content, key=lambda inner: (len(inner), inner.upper())):
                previous[link] = len(entries)
                previous, link = add(inner, content[inner]), "right"
        else:
            place = (small, small_table, 64) if len(content) < 4096 else (sectors, table, SECTOR)
            entry.update(type=2, start=store(content, *place), size=len(content))
        return entry

    def numbers(values):
        return struct.pack(f"<{len(values)}I", *values) + b"\xff" * (-4 * len(values) % SECTOR)

    add("Root Entry", root).update(type=5, start=store(bytes(small), sectors, table, SECTOR), size=len(small))
    small_start = store(numbers(small_table), sectors, table, SECTOR)
    directory = b"".join(
        struct.pack("<64sHBBI", e["name"].encode("utf-16-le"), 2 * len(e["name"]) + 2, e["type"], 1, FREE)
        + struct.pack("<II36xIQ", e["right"], e["child"], e["start"], e["size"])
        for e in entries
    )
    directory_start = store(directory, sectors, table, SECTOR)
    table_sectors = list(range(len(table), len(table) + len(table) // 127 + 1))
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H10x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<II4xI", len(table_sectors), directory_start, 4096)
    header += struct.pack("<4I", small_start, -(-len(small_table) // 128), END, 0)
    return (header + numbers(table_sectors))[:SECTOR] + sectors + numbers(table + [0xFFFFFFFD] * len(table_sectors))


def doc_streams(*pieces, version=193, flags=0):
    """The streams of a DOC file. A piece is a text, or a text and its character properties.

    The pieces are saved in reverse, as after a fast save, and with one byte to a character where that will do.
    """
    pieces = [(piece, b"") if isinstance(piece, str) else piece for piece in pieces]
    content, places, bounds, formats = b"", [], [1536], []
    for text, properties in reversed(pieces):
        is_narrow = text.encode("cp1252", "replace").decode("cp1252") == text
        places.insert(0, 2 * bounds[-1] | 1 << 30 if is_narrow else bounds[-1])
        content += text.encode("cp1252" if is_narrow else "utf-16-le")
        bounds.append(1536 + len(content))
        formats.append(properties)
    page = struct.pack(f"<{len(bounds)}I", *bounds) + bytes(64 + 8 * n if p else 0 for n, p in enumerate(formats))
    page = page.ljust(128, b"\0") + b"".join((bytes([len(p)]) + p).ljust(16, b"\0") for p in formats)
    positions = [0]
    for text, _ in pieces:
        positions.append(positions[-1] + len(text.encode("utf-16-le")) // 2)
    table = struct.pack(f"<{len(positions)}I", *positions) + b"".join(struct.pack("<2xI2x", at) for at in places)
    table = b"\1\2\0ab\2" + struct.pack("<I", len(table)) + table
    header = bytearray(1024)
    struct.pack_into("<HH6xH20xH28xH88xH", header, 0, 0xA5EC, version, flags | 0x200, 14, 22, 93)
    struct.pack_into("<II", header, 154 + 8 * 12, len(table), 12)
    struct.pack_into("<II", header, 154 + 8 * 33, 0, len(table))
    return {
        "WordDocument": bytes(header) + page.ljust(511, b"\0") + bytes([len(pieces)]) + content + b"replaced text",
        "1Table": table + struct.pack("<3I", bounds[0], bounds[-1], 2),
    }


def doc(*pieces, **header):
    return compound_file(doc_streams(*pieces, **header))


def record(kind, content, instance=0):
    """A record of a PPT file, which is a container if its content is a list."""
    version, data = (15, b"".join(content)) if isinstance(content, list) else (0, content)
    return struct.pack("<HHI", instance << 4 | version, kind, len(data)) + data


def ppt(*saves, token=0xE391C05F):
    """A PPT file to which each save has appended {id: record}. The document has the id 1."""
    stream, last_edit = b"", 0
    for objects in saves:
        directory = b""
        for id, content in objects.items():
            directory += struct.pack("<II", 1 << 20 | id, len(stream))
            stream += content
        edit = record(4085, struct.pack("<8xIII8x", last_edit, len(stream), 1))
        stream += record(6002, directory)
        last_edit, stream = len(stream), stream + edit
    user = record(4086, struct.pack("<III", 20, token, last_edit))
    return compound_file({"PowerPoint Document": stream, "Current User": user})
