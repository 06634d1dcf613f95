import base64
import plistlib
import quopri
import shutil

import pytest
from playwright.sync_api import sync_playwright

from fragidx.extract.documents import extract, kind_of
from fragidx.extract.extracted import BLANK_PAGE, ExtractOptions, NotIndexed

RUSSIAN = "Привет, это проверка"


def read(data, name):
    return extract(data, kind_of(data, "", name), ExtractOptions(name=name))


def part(media, body, encoding="quoted-printable", more=""):
    encode = {"quoted-printable": quopri.encodestring, "base64": base64.encodebytes, "binary": bytes}[encoding]
    return f"Content-Type: {media}\r\nContent-Transfer-Encoding: {encoding}\r\n{more}\r\n".encode() + encode(body)


def mhtml(*parts, parameters=""):
    head = "From: <Saved by a browser>\r\nSubject: =?utf-8?Q?Caf=C3=A9?=\r\nMIME-Version: 1.0\r\n"
    head += f'Content-Type: multipart/related;\r\n\tboundary="cut"{parameters}\r\n\r\nThis is a multi-part message.'
    return head.encode() + b"".join(b"\r\n--cut\r\n" + part for part in parts) + b"\r\n--cut--\r\n"


def test_mhtml_that_a_browser_saved(tmp_path):
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium")
    (tmp_path / "frame.html").write_text("<title>Unseen</title><p>In the frame")
    (tmp_path / "page.html").write_text(
        "<meta charset=utf-8><title>Café</title><style>.t{margin:1em}</style><p><b class=t>tide</b>table</p>"
        "<div><template shadowrootmode=open>Dear <slot></slot></template>Al</div><iframe src=frame.html></iframe>",
        "utf-8",
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        page = browser.new_page()
        page.goto((tmp_path / "page.html").as_uri())
        saved = page.context.new_cdp_session(page).send("Page.captureSnapshot")["data"].encode()
    document = read(saved, "page")
    assert (document.title, document.text.decode()) == ("Café", "Café\ntide table\nDear Al\nIn the frame\n")
    assert document.notes == ()


@pytest.mark.parametrize(
    "page",
    [
        part("text/html; charset=koi8-r", RUSSIAN.encode("koi8-r")),
        part("text/html", f"<meta charset=windows-1251>{RUSSIAN}".encode("cp1251"), "binary"),
        part('text/html; charset="unicode"', f"<p>{RUSSIAN}".encode("utf-16"), "base64"),
        part("text/plain; charset=utf-8", RUSSIAN.encode()),
    ],
    ids=["header", "meta", "word", "plain"],
)
def test_mhtml_charsets(page):
    document = read(mhtml(page, part("text/css", b"p { color: red }")), "a.mht")
    assert (document.text.decode(), document.remarks()) == (f"Café\n{RUSSIAN}\n", [])


def test_mhtml_starts_at_its_root_and_has_its_frames():
    data = mhtml(
        part("text/html", b"<p>menu"),
        part("application/octet-stream", b"var tracker = '<p>';"),
        part("application/octet-stream", b"<html><p>news"),
        part("text/xml", b"<xml><o:File>list</o:File></xml>"),
        part("text/html", b"<title>Port</title><frameset><frame></frameset>", more="Content-ID: <top>\r\n"),
        parameters='; start="<top>"',
    )
    assert read(data, "a.mht")[:4] == ("Port", b"Port\nmenu\nnews\n", None, ())


def test_mhtml_of_one_part():
    assert read(b"MIME-Version: 1.0\r\n" + part("text/html", b"<p>alone"), "a.mht").text == b"alone\n"


def test_damaged_mhtml():
    data = mhtml(part("text/html", b"<p>first words and more"))
    document = read(data[: data.index(b" and more")], "a.mht")
    assert document.text.endswith(b"first words\n")
    assert "cut short" in document.notes[0]
    with pytest.raises(ValueError, match="none of the parts"):
        read(data.replace(b"--cut", b"--other"), "a.mht")


def resource(data, media="text/html", charset="UTF-8"):
    return {"WebResourceData": data, "WebResourceMIMEType": media, "WebResourceTextEncodingName": charset}


@pytest.mark.parametrize("form", [plistlib.FMT_BINARY, plistlib.FMT_XML])
def test_webarchive(form):
    inner = {"WebMainResource": resource(RUSSIAN.encode("koi8-r"), charset="KOI8-R")}
    archive = {
        "WebMainResource": resource(b"<title>Port</title><script>x</script><b class=t>tide</b>table"),
        "WebSubresources": [resource(b".t{display:block}", "text/css"), resource(b"var y", "text/javascript")],
        "WebSubframeArchives": [
            {"WebMainResource": resource(b"<p>first"), "WebSubframeArchives": [inner]},
            {"WebMainResource": resource(b"")},
            {"WebMainResource": resource(b"last", "text/plain")},
        ],
    }
    document = read(plistlib.dumps(archive, fmt=form), "a.webarchive")
    assert (document.title, document.text.decode()) == ("Port", f"Port\ntide table\nfirst\n{RUSSIAN}\nlast\n")
    assert document.remarks() == []


def test_odd_webarchives():
    archive = {"WebMainResource": resource(b"<div id=app></div>")}
    archive["WebSubframeArchives"] = [archive, "junk"]
    data = plistlib.dumps(archive, fmt=plistlib.FMT_BINARY)
    assert read(data, "a.webarchive").notes == (BLANK_PAGE,)
    assert isinstance(read(plistlib.dumps([1], fmt=plistlib.FMT_BINARY), "a.webarchive"), NotIndexed)
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(data[:-40], "a.webarchive")
