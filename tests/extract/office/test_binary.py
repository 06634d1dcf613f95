import datetime
import io
import random
import struct
import zlib

import pytest
import xlwt
from office_samples import compound_file, doc, doc_streams, ppt, record
from samples import docx

from fragidx.extract.extracted import ExtractOptions
from fragidx.extract.office import binary, output
from fragidx.extract.office.doc import OLD_WORD
from fragidx.extract.office.drawing_records import pictures


def read(data):
    return binary.extract(data, ExtractOptions())


def lines(data):
    document = read(data)
    assert document.notes == ()
    return document.text.decode().splitlines()


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        (["Fäh", "re’s ", "мир 😀\r"], ["Fähre’s мир 😀"]),
        (["a\7b\7\7c\x0bd\x0chy\x1fphen\x1eated\2\5"], ["a", "b", "c", "d", "hyphen-ated"]),
        (["kept ", ("struck ", b"\x35\x08\1\0\x08\1"), ("too", b"\0\x08\0")], ["kept too"]),
        (["\x13IF \x13REF a\x14nested\x15 = 1\x14shown \x13PAGE\x147\x15\x15\x13XE entry\x15"], ["shown 7"]),
        (["私は\x13EQ \\* jc2 \\o\\ad(\\s\\up 9(とうきょう),東京)\x15です"], ["私は東京です", "とうきょう"]),
        (["stray\x15 \x13marks"], ["stray marks"]),
    ],
)
def test_the_text_of_a_doc(pieces, expected):
    assert lines(doc(*pieces)) == expected


def test_a_drop_down_list_in_a_doc():
    def string(text):
        return struct.pack("<H", len(text)) + text.encode("utf-16-le")

    data = struct.pack("<IH62xIH4x", 0, 68, 0xFFFFFFFF, 1 << 2 | 2) + string("name") + bytes(4 + 5 * 4)
    data += struct.pack("<HHH", 0xFFFF, 2, 0) + string("no") + string("yes")
    streams = doc_streams("\x13 FORMDROPDOWN ", ("\1", b"\x03\x6a\0\0\0\0"), "\x15")
    assert lines(compound_file(streams | {"Data": data})) == ["yes"]


def test_the_objects_in_a_doc():
    native = b"\0\0\0\0\2\0a.txt\0C:\\a.txt\0\0\0\3\0\2\0\0\0t\0\7\0\0\0dragged"
    pool = {"_1": doc_streams("inner"), "_2": {"Package": docx("package")}, "_3": {"\1Ole10Native": native}}
    document = read(compound_file(doc_streams("outer") | {"ObjectPool": pool | {"_4": {"VisioDocument": b"x"}}}))
    assert document.text.decode().splitlines() == ["outer", "inner", "package", "a.txt", "dragged"]
    assert document.notes == (f"an embedded object was not read: {output.VISIO.reason}",)


def test_pictures_are_found_for_ocr():
    png, jpeg = b"\x89PNG one", b"\xff\xd8\xff two"
    stream = b"before" + record(0xF01E, bytes(17) + png) + record(0xF01D, bytes(33) + jpeg) + b"after"
    assert list(pictures(stream)) == [png, jpeg]


def workbook(last_row=65535):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Budget")
    cells = [("мир", ""), (0.1 + 0.2, ""), (0.125, "0.0%"), (datetime.date(2024, 3, 5), "M/D/YY"), (True, "")]
    for column, (value, code) in enumerate(cells):
        sheet.write(0, column, value, xlwt.easyxf(num_format_str=code or "General"))
    sheet.header_str, sheet.footer_str = b"&Lleft&R&Bright", b""
    hidden = book.add_sheet("Hidden")
    hidden.visibility, hidden.header_str, hidden.footer_str = 1, b"", b""
    hidden.write(last_row, 255, "far")
    return book


def test_an_xls():
    workbook().save(file := io.BytesIO())
    assert lines(file.getvalue()) == ["Budget", "мир\t0.3\t12.5%\t2024-03-05\tTRUE", "Hidden", "far", "left", "right"]


def test_text_boxes_and_charts_in_an_xls():
    records = [(0x1B6, struct.pack("<10xH6x", 5)), (0x3C, b"\0bo"), (0x3C, b"\1x\0e\0s\0"), (0x3C, b"\0formatting")]
    records.append((0x100D, b"\0\0\5\0chart"))
    more = b"".join(struct.pack("<HH", kind, len(content)) + content for kind, content in records)
    assert lines(compound_file({"Workbook": workbook().get_biff_data() + more}))[-2:] == ["boxes", "chart"]


def text(words, kind=4):
    return [record(3999, struct.pack("<I", kind)), record(4000, words.encode("utf-16-le"))]


def shape(*content):
    return record(0xF004, [record(0xF00D, list(content))])


def string(words, instance):
    return record(4026, words.encode("utf-16-le"), instance)


def presentation():
    def entry(id, slide_id=0):
        return record(1011, struct.pack("<I8xI4x", id, slide_id))

    def slide(*content):
        return record(1006, [record(1007, struct.pack("<12xI4xI", 77, 1)), *content])

    document = [
        record(4080, [entry(2), *text("title", 0), record(4008, b"caf\xe9\rbody")]),
        record(4080, [entry(3, 77)], 1),
        record(4080, [entry(4)], 2),
        record(4057, [record(4058, b"\0\0\x20\0"), string("not shown", 1), string("footer", 2)]),
        record(1033, [record(4035, struct.pack("<16xI4x", 5))]),
    ]
    comment = record(5000, [record(5003, record(12000, [string("author", 0), string("comment", 1)]))])
    footer = record(3011, b"\0\0\0\0\x09\0\0\0")
    first_save = {
        1: record(1000, document),
        2: slide(shape(*text("replaced"))),
        3: record(1016, [shape(*text("Click to edit", 0)), shape(*text("master")), shape(footer, *text("own"))]),
        4: record(1008, [shape(*text("notes", 2))]),
        5: record(4113, bytes(4) + zlib.compress(doc("embedded")), 1),
    }
    return ppt(first_save, {2: slide(shape(*text("box *"), record(4056, b"\4\0\0\0")), comment)})


def test_a_ppt_as_it_was_last_saved():
    assert lines(presentation()) == "title café body box notes comment footer master own embedded".split()


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (compound_file({"EncryptionInfo": b"x", "EncryptedPackage": b"x"}), output.PASSWORD),
        (compound_file({"EncryptedPackage": b"x"}), binary.RIGHTS_MANAGED),
        (doc("x", flags=0x100), output.PASSWORD),
        (compound_file({"Workbook": b"\x09\x08\0\0\x2f\0\0\0"}), output.PASSWORD),
        (ppt({1: b""}, token=0xF3D1C4DF), output.PASSWORD),
        (doc("x", version=104), OLD_WORD),
        (compound_file({"VisioDocument": b"x"}), output.VISIO),
        (compound_file({"Catalog": b"x"}), binary.UNKNOWN_COMPOUND_FILE),
    ],
    ids=lambda value: getattr(value, "reason", ""),
)
def test_true_reasons(data, reason):
    assert read(data) == reason


def test_a_file_that_is_cut_short():
    with pytest.raises(ValueError, match="cut short"):
        read(doc("words")[:700])


def test_damage_is_a_value_error_or_a_note():
    chance, outcomes = random.Random(1), set()
    for sound in (doc("some ", "мир"), presentation(), compound_file({"Workbook": workbook(1).get_biff_data()})):
        for _ in range(100):
            data = bytearray(sound)
            for _ in range(8):
                data[chance.randrange(512, len(data))] = chance.randrange(256)
            try:
                outcomes.update(getattr(read(bytes(data)), "notes", ()))
            except ValueError:
                outcomes.add("error")
    assert outcomes >= {"error", output.DAMAGED_PART}
