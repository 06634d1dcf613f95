import pytest

from fragidx.extract.documents import extract
from fragidx.extract.extracted import ExtractOptions


def text_of(html, charset=None):
    return extract(html if isinstance(html, bytes) else html.encode(), "html", ExtractOptions(charset)).text.decode()


@pytest.mark.parametrize(
    ("html", "lines"),
    [
        ("<title> A \n title </title><p>one<p>two<br>three</p>four", "A title|one|two|three|four"),
        ("<b>W</b>ord <i>and</i>   a long   run of  spaces\n\tin a line", "Word and a long run of spaces in a line"),
        ("<table><tr><td>a<td>b<tr><th>c</table>", "a b|c"),
        ("<label>Name</label><select><option>x<option>y</select><button>Go</button>", "Name|x|y|Go"),
        ("a<script>x</script><style>y</style><!-- z --><template>t</template>b", "ab"),
        ('a<p hidden>x<b hidden>y</b></p><p style="display: none">z</p>b', "ab"),
        ("<p>seen</p><noscript>Turn scripts on</noscript>", "seen"),
        ("<body><div id=app></div><noscript>all there is</noscript>", "all there is"),
        ("<pre>  a\n   b</pre>c &amp; d&eacute;", "  a|   b|c & dé"),
        ("<svg><title>icon</title></svg><my-tag>x</my-tag><input type=submit value=Send>", "x Send"),
        ("<div>" * 5000 + "deep", "deep"),
    ],
    ids=lambda value: value[:20],
)
def test_visible_text(html, lines):
    assert text_of(html) == lines.replace("|", "\n") + "\n"


RUSSIAN = "Привет, это проверка кодировки текста."
META = "<meta charset=koi8-r>"


@pytest.mark.parametrize(
    ("data", "header"),
    [
        ((META + RUSSIAN).encode("utf-16"), "latin1"),
        ((META + RUSSIAN).encode(), "latin1"),
        ((META + RUSSIAN).encode("cp1251"), "windows-1251"),
        (f"<!--{'x' * 5000}-->{META}{RUSSIAN}".encode("koi8-r"), None),
        ((META + RUSSIAN).encode("koi8-r"), "utf-8"),
        ((META + RUSSIAN).encode("koi8-r"), "rot13"),
        (f"<p>{RUSSIAN}".encode("cp1251"), None),
        (b"<p title='" + b"\xff'>" + RUSSIAN.encode(), "latin1"),
        (RUSSIAN.encode("iso2022_jp"), "ISO-2022-JP"),
    ],
    ids="bom utf8 header late-meta false-header no-charset guess broken-utf8 seven-bit".split(),
)
def test_charsets(data, header):
    assert text_of(data, header).strip() == RUSSIAN
