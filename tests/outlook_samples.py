"""Outlook's three containers, written from their specifications. A message is (properties, recipients, attachments).

A property's value gives its type: str, bytes, int, datetime, Ansi, or a message for one that is attached.
"""

import struct
import zlib
from datetime import UTC, datetime
from itertools import accumulate, count

from office_samples import compound_file

SUBJECT, SENT, HEADERS, BODY, RTF, HTML, MESSAGE_ID = 0x37, 0x39, 0x7D, 0x1000, 0x1009, 0x1013, 0x1035
SENDER, SENDER_ADDRESS, NAME, ADDRESS, RECIPIENT_TYPE = 0xC1A, 0xC1F, 0x3001, 0x3003, 0xC15
CLASS, DATA, METHOD, FILE_NAME, CODE_PAGE = 0x1A, 0x3701, 0x3705, 0x3707, 0x3FFD


class Ansi(bytes):
    """A string in a code page."""


def file(name, data):
    return {METHOD: 1, FILE_NAME: name, DATA: data}


def attached(message):
    return {METHOD: 5, DATA: message}


def typed(value):
    if isinstance(value, datetime):
        return 0x40, struct.pack("<Q", int((value - datetime(1601, 1, 1, tzinfo=UTC)).total_seconds()) * 10**7)
    if isinstance(value, int):
        return 0x03, struct.pack("<I", value)
    if isinstance(value, str):
        return 0x1F, value.encode("utf-16-le")
    return 0x0D if isinstance(value, tuple) else 0x1E if isinstance(value, Ansi) else 0x102, value


def msg(message):
    def storage(properties, header_size):
        streams, table = {}, bytes(header_size)
        for tag, value in properties.items():
            kind, data = typed(value)
            if kind not in (0x03, 0x40):
                streams[f"__substg1.0_{tag:04X}{kind:04X}"] = whole(data, 24) if kind == 0x0D else data
                data = struct.pack("<I", len(data))
            table += struct.pack("<HHI8s", kind, tag, 6, data)
        return streams | {"__properties_version1.0": table}

    def whole(message, header_size):
        properties, recipients, attachments = message
        root = storage(properties, header_size)
        root |= {f"__recip_version1.0_#{n:08X}": storage(one, 8) for n, one in enumerate(recipients)}
        return root | {f"__attach_version1.0_#{n:08X}": storage(one, 8) for n, one in enumerate(attachments)}

    return compound_file(whole(message, 32))


def tnef(message):
    def attribute(level, id, data):
        return struct.pack("<BII", level, id, len(data)) + data + struct.pack("<H", sum(data) & 0xFFFF)

    def listed(properties):
        result = struct.pack("<I", len(properties))
        for tag, value in properties.items():
            kind, data = typed(value)
            if kind == 0x0D:
                data = bytes.fromhex("0703020000000000c000000000000046") + tnef(data)
            if kind not in (0x03, 0x40):
                data = struct.pack("<II", 1, len(data)) + data + bytes(-len(data) % 4)
            result += struct.pack("<HH", kind, tag) + data
        return result

    properties, recipients, attachments = message
    result = struct.pack("<IH", 0x223E9F78, 1) + attribute(1, 0x89006, b"\0\0\1\0")
    result += attribute(1, 0x69003, listed(properties))
    result += attribute(1, 0x69004, struct.pack("<I", len(recipients)) + b"".join(map(listed, recipients)))
    for one in attachments:
        result += attribute(2, 0x69002, bytes(14)) + attribute(2, 0x69005, listed(one))
    return result


def pst(*messages):
    """A Unicode PST file with the messages in a folder named Inbox. All must fit the single page of each index."""
    area, blocks, block_ids, node_numbers = bytearray(), [], count(4, 4), count(0x400)
    start = 0x4600

    def checksum(data):
        return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF

    def trailer(first, data, id):
        mixed = (start + len(area)) ^ id
        return struct.pack("<HHIQ", first, (mixed >> 16 ^ mixed) & 0xFFFF, checksum(data), id)

    def block(data, is_internal=False):
        id = next(block_ids) | 2 * is_internal
        blocks.append(struct.pack("<QQHH4x", id, start + len(area), len(data), 2))
        area.extend(data + bytes(-(len(data) + 16) % 64) + trailer(len(data), data, id))
        return id

    def subnodes(nodes):
        entries = b"".join(struct.pack("<3Q", id, *nodes[id]) for id in sorted(nodes))
        return block(struct.pack("<BBH4x", 2, 0, len(nodes)) + entries, True) if nodes else 0

    def heap(kind, items):
        ends = list(accumulate(map(len, items), initial=12))
        padding = ends[-1] % 2
        data = struct.pack("<HBBI4x", ends[-1] + padding, 0xEC, kind, 32) + b"".join(items) + bytes(padding)
        return block(data + struct.pack(f"<HH{len(ends)}H", len(items), 0, *ends))

    def cell(value, items, nodes):
        kind, data = typed(value)
        if kind == 0x0D:
            id = next(node_numbers) << 5 | 4
            nodes[id], data = message_node(data), struct.pack("<II", id, 1)
        if kind != 0x03:
            items.append(data)
            data = struct.pack("<I", 32 * len(items))
        return kind, data

    def property_node(properties, nodes):
        items = [struct.pack("<4BI", 0xB5, 2, 6, 0, 64), b""]
        for tag in sorted(properties):
            record = struct.pack("<HH4s", tag, *cell(properties[tag], items, nodes))
            items[1] += record
        return heap(0xBC, items), subnodes(nodes)

    def table_node(rows):
        tags, items = sorted(rows[0]), [b"", struct.pack("<4BI", 0xB5, 4, 4, 0, 96), b"", b""]
        for number, row in enumerate(rows):
            cells = [cell(row[tag], items, {}) for tag in tags]
            items[2] += struct.pack("<II", row[0x67F2], number)
            items[3] += b"".join(data for _, data in cells) + b"\xff"
        width = 4 * len(tags)
        items[0] = struct.pack("<BB4HIII", 0x7C, len(tags), width, width, width, width + 1, 64, 128, 0)
        items[0] += b"".join(struct.pack("<HHHBB", cells[n][0], tag, 4 * n, 4, n) for n, tag in enumerate(tags))
        return heap(0x7C, items), 0

    def listing(ids):
        return table_node([{0x67F2: id} for id in ids])

    def message_node(message):
        properties, recipients, attachments = message
        nodes = {next(node_numbers) << 5 | 5: property_node(one, {}) for one in attachments}
        if attachments:
            nodes[0x671] = listing(list(nodes))
        if recipients:
            nodes[0x692] = table_node([one | {0x67F2: n} for n, one in enumerate(recipients, 1)])
        return property_node({CLASS: "IPM.Note"} | properties, nodes)

    def page(kind, entries):
        area.extend(bytes(-len(area) % 512))
        size, id, at = len(entries[0]), next(block_ids), start + len(area)
        assert size * len(entries) <= 488
        data = struct.pack("<488s4B4x", b"".join(entries), len(entries), 488 // size, size, 0)
        area.extend(data + trailer(kind * 257, data, id))
        return id, at

    root, inbox = 0x122, 0x8022
    nodes = {next(node_numbers) << 5 | 4: (*message_node(one), inbox) for one in messages}
    nodes[inbox + 12] = (*listing(list(nodes)), 0)
    nodes[inbox] = (*property_node({NAME: "Inbox"}, {}), root)
    nodes[root + 11] = (*listing([inbox]), 0)
    nodes[root] = (*property_node({NAME: "Top"}, {}), root)
    node_index = page(0x81, [struct.pack("<3QI4x", id, *nodes[id]) for id in sorted(nodes)])
    block_index = page(0x80, blocks)
    header = bytearray(start)
    struct.pack_into("<4s4x2sHHBB", header, 0, b"!BDN", b"SM", 23, 19, 1, 1)
    struct.pack_into("<Q24x4Q", header, 184, start + len(area), *node_index, *block_index)
    header[512] = 0x80
    struct.pack_into("<I", header, 4, checksum(header[8:479]))
    struct.pack_into("<I", header, 524, checksum(header[8:524]))
    return bytes(header + area)
