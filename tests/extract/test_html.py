import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from fragidx.extract.documents import extract
from fragidx.extract.extracted import BLANK_PAGE, ExtractOptions


def read(html, **options):
    return extract(html if isinstance(html, bytes) else html.encode(), "html", ExtractOptions(**options))


def text_of(html, charset=None):
    return read(html, charset=charset).text.decode()


def shadow(tree, children=""):
    return f"<x-card><template shadowrootmode=open>{tree}</template>{children}</x-card>"


BLOCKS = [
    ("<title> A \n title </title><p>one<p>two<br>three</p>four", "A title|one|two|three|four"),
    ("<b>W</b>ord <i>and</i>   a long   run of  spaces\n\tin a line", "Word and a long run of spaces in a line"),
    ("<table><tr><td>a<td>b<tr><th>c</table>", "a b|c"),
    ("a<script>x</script><style>y</style><!-- z --><template><p>t</template>b", "ab"),
    ("<pre>  a\n   b</pre>c &amp; d&eacute;", "  a|   b|c & dé"),
    ("<div>" * 5000 + "deep", "deep"),
    ('<span style="display:block">Mayor</span><span style="DISPLAY: Block">Clerk</span>', "Mayor|Clerk"),
    ('<div style="display:inline">har</div>bour', "harbour"),
]
HIDDEN = [
    ('a<p hidden>x<b hidden>y</b></p><p style="display: none">z</p>b', "ab|x|y|z"),
    ('<p>the har<span hidden>tip</span>bour wall<p hidden="until-found">next', "the harbour wall|tip|next"),
    ("<details><summary>Fees</summary>None</details><dialog>Sure?</dialog>", "Fees|None|Sure?"),
    ("<p>seen</p><div hidden>&lt;p class=x&gt;later&lt;/p&gt;</div>", "seen|later"),
    ("<i hidden>a" * 40, "|".join("a" * 40)),
    ('seen<div hidden>{"props": {"id": 1}}</div><textarea hidden><p>rich <b>text</b></p></textarea>', "seen|rich text"),
    ("<p><ruby>東<rp>(</rp><rt>とう</rt><rp>)</rp>京<rt>きょう</rt></ruby>へ<p>次", "東京へ|とう きょう|次"),
]
STREAMED = [
    ('<template id="B:0"></template><p>Wait</p><div hidden id="S:0"><h1>Fares</h1>rise</div>', "Wait|Fares|rise"),
    ('<table hidden><tbody id="S:1"><tr><td>a<td>b</table>', "a b"),
    ('<p><template id="pl-1"></template>Wait</p><template id="1"><p>Solid</template>', "Wait|Solid"),
    ('<template id="s1"><p>Moved</template>\n<script>swap("s1")</script>', "Moved"),
    ('<p>a</p><template id="row"><p>Inert</template><script>start("app")</script>', "a"),
    ('<blazor-ssr><template blazor-component-id="4"><p>Blazor</template></blazor-ssr>', "Blazor"),
    ("<turbo-stream action=append><template><p>Turbo</template></turbo-stream>", "Turbo"),
    ('<template x-if="open"><p>Outer</p><template x-if="more">Inner</template></template>', "Outer|Inner"),
    (shadow("<style>p{}</style><p>Dear <slot name=to>you</slot>, <slot></slot>", "hi<b slot=to>Al</b>"), "Dear Al, hi"),
    (shadow("<p><slot>Default</slot></p>", " <p slot=tab2>Closed tab</p> "), "Default|Closed tab"),
    (shadow(shadow("in <slot></slot> out", "<slot></slot>"), "passed"), "in passed out"),
    (f"a<template>{shadow('inert')}</template>", "a"),
]
FALLBACKS = [
    ("<p>seen</p><noscript><p>Fares <b>rise</b></noscript>", "seen|Fares rise"),
    ("<head><noscript><style>p{}</style><p>early</noscript><title>T</title></head>late", "T|early|late"),
    ('<body><noscript><iframe src="pixel"/></noscript><p>the rest', "the rest"),
    ('<p>a</p><noscript>&lt;img src="x.png" alt="Quay"&gt;</noscript>', "a|Quay"),
    ("<frameset><frame src=a><noframes><body><p>No <b>frames</b></body></noframes></frameset>", "No frames"),
    ('<iframe srcdoc="<p>in &amp;amp; out<script>x</script>"><p>old browser</p></iframe>', "in & out|old browser"),
    (
        "<object><p>chart</object><video>film</video><canvas>plot</canvas><noembed><b>tune</b></noembed>",
        "chart|film plot|tune",
    ),
    ('a<img alt="red boat">b<img aria-hidden=true alt="\\frac"><map><area alt=North></map>', "a red boat b North"),
    ('<p><img alt="T">he end <img alt="A">Item', "The end A Item"),
]
CONTROLS = [
    ("<label>Name</label><select><option>x<option>y</select><button>Go</button>", "Name|x|y|Go"),
    ("<select><optgroup label=Fruit><option label=Fig>f<option value=2>Plum</select>", "Fruit|Fig|Plum"),
    (
        "<input value=Oslo><input type=SUBMIT value=Send><input placeholder=Town><input type=image alt=Go>",
        "Oslo Send Town Go",
    ),
    ("a<input type=hidden value=t><input type=password value=p><input type=radio value=r>", "a"),
    ("<textarea>one\ntwo</textarea><textarea placeholder=Say></textarea>", "one|two|Say"),
    ("<datalist><option value=Bergen></datalist>", "Bergen"),
    (
        "<svg><title>icon</title><style>a{}</style><text>up<tspan x=0>do</tspan><tspan>wn</tspan></text></svg>",
        "up down",
    ),
    ("<math><semantics><mi>area</mi><mi>rate</mi><annotation>\\tex</annotation></semantics></math>", "area rate"),
]
MISTAKES = [
    ("<title/><p>text", "text"),
    ('<head><script src="a.js"/></head><p>text', "text"),
    ("<head><title>Open</head><body><p>text</p></body>", "Open|text"),
]


@pytest.mark.parametrize(
    ("html", "lines"), BLOCKS + HIDDEN + STREAMED + FALLBACKS + CONTROLS + MISTAKES, ids=lambda value: value[:20]
)
def test_text(html, lines):
    assert text_of(html) == lines.replace("|", "\n") + "\n"


# Each looks the same in a browser, as `test_a_browser_shows_the_same_words` checks.
LAID_OUT = [
    ("<b>har</b><i>bo</i><span>u</span><wbr>r <font>Java</font><span>Script</span>", "harbour JavaScript"),
    ('<a href="/bus">bus</a>es <a href="/a">fer</a><a href="/a"><b>ry</b></a> ti<a name=p2></a>de', "buses ferry tide"),
    ('<span style="float:left">T</span>he end', "The end"),
    ('<b style="display:inline-block">u</b><b style="display:inline-block">p</b>', "up"),
    ('<span style="display:flex;gap:1em"><span>tide</span><span>table</span></span>', "tide table"),
    ('<span style="margin:0 8px 0 0">tide</span>ta<span style="margin-right:8px">ble</span>', "tide table"),
    ('<mark style="padding:0 1px">har</mark>bour', "harbour"),
    ("<style>.t{color:red;margin-left:1em}</style><b class=t>tide</b><b class=t>table</b>", "tide table"),
    ("<style>h1,.m>i{display:block}</style><p class=m><i>tide</i><i>table</i><p><i>a</i><i>nd</i>", "tide table and"),
    ("<style>.s::after{content:' / '}</style><span class=s>tide</span>table", "tide table"),
    ("<style>.c{font-weight:bold}</style><span class=c>Java</span><span class=c>Script</span>", "JavaScript"),
    ("<ul><li>tide<li>table</ul><button>yes</button><button>no</button>", "tide table yes no"),
    ("<table><tr><td>tide<td>table</table>he<q>said</q>", "tide table he said"),
    (shadow("<p>Dear <slot>you</slot></p>", "Al") + "<template>inert</template>", "Dear Al"),
]
# Here the reader goes by a colour or a height, or the style sheet is in another file.
CONVENTIONAL = [
    ('<a href="/1">ferries</a><b><a href="/2">harbours</a></b>', "ferries harbours"),
    ('<a href="#">A</a><a href="#">B</a>', "A B"),
    ('stone<sup>1</sup> it<sup>a</sup> lime<sub>2</sub> wall<a href="#n">3</a>', "stone 1 it a lime 2 wall 3"),
    ('<sup>1</sup>Note 10<sup>3</sup> quay<span style="vertical-align:super">4</span>', "1 Note 10 3 quay 4"),
    ("H<sub>2</sub>SO<sub>4</sub> 21<sup>st</sup> M<sup>me</sup> km<sup>2</sup>", "H2SO4 21st Mme km2"),
    ("<x-tab>tide</x-tab><x-tab>table</x-tab>", "tide table"),
    ('<span class="md:flex"><b>tide</b><b>table</b></span> new<span class="badge">hot</span>', "tide table new hot"),
    ("<link rel=stylesheet href=a.css><span class=k>Price</span><span class=v>Free</span>", "Price Free"),
    ("<link rel=stylesheet href=a.css><span class=k>har</span><span class=v>bour</span>", "harbour"),
    ("<link rel=stylesheet href=a.css><span class=cap>T</span><span class=small>HE</span>", "THE"),
    ("<style>@import 'a.css';</style><span class=topic>tide</span><span class=topic>table</span>", "tide table"),
    ("<link rel=stylesheet href=a.css><a href=/>tide</a><time>today</time>", "tide today"),
    ("har&shy;<span>bour</span>", "har\xadbour"),
]


@pytest.mark.parametrize(("html", "words"), LAID_OUT + CONVENTIONAL, ids=lambda value: value[:20])
def test_words_stay_apart_or_whole(html, words):
    assert text_of(html).split() == words.split()


# The letters that the browser draws, with a space wherever one does not touch the one before.
DRAWN_TEXT = """() => {
    let text = "", last = null;
    const visit = node => {
        for (let i = 0; node.nodeType == Node.TEXT_NODE && i < node.length; i++) {
            const range = new Range();
            range.setStart(node, i);
            range.setEnd(node, i + 1);
            const box = range.getBoundingClientRect();
            if (!box.width) continue;
            text += (last && Math.abs(box.left - last.right) < 1.5 && box.top < last.bottom ? "" : " ") + node.data[i];
            last = box;
        }
        const assigned = node.assignedNodes?.() ?? [];
        (assigned.length ? assigned : (node.shadowRoot ?? node).childNodes).forEach(visit);
    };
    visit(document.body);
    return text;
}"""


def test_a_browser_shows_the_same_words(tmp_path):
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium")
    blocks = "".join(f"<div>{html}</div>" for html, _ in BLOCKS[1:5] + BLOCKS[6:])
    inline = "".join(f"<div>{html}</div>" for html, _ in LAID_OUT)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=program, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        ).new_page()
        for html, script in ((blocks, "document.body.innerText"), (inline, DRAWN_TEXT)):
            (path := tmp_path / "page.html").write_text(f"<!doctype html><meta charset=utf-8>{html}", "utf-8")
            page.goto(path.as_uri())
            assert re.findall(r"\w+", text_of(html)) == re.findall(r"\w+", page.evaluate(script))


XHTML = """<!DOCTYPE html [<!ENTITY town "Oslo">]><html xmlns="http://www.w3.org/1999/xhtml"><head><title/></head><body>
<p>a<br/>b<script src="a>b.js"/> &town;</p><textarea/>
<p><![CDATA[1 < 2 &amp;]]></p><!-- <![CDATA[ --><p>end</p></body></html>"""


@pytest.mark.parametrize(
    ("start", "options"),
    [("", {"media": "application/xhtml+xml"}), ("", {"name": "a.XHTML"}), ('<?xml version="1.0"?>', {})],
)
def test_xhtml(start, options):
    assert read(start + XHTML, **options).text == b"a\nb Oslo\n1 < 2 &amp;\nend\n"


@pytest.mark.parametrize(
    ("html", "text", "is_shell"),
    [
        ("<div id=app>&nbsp;</div><script>render('Fares')</script>", "", True),
        ("<title>App</title><div id=app></div>", "App\n", True),
        ("<frameset><frame src=a.html></frameset>", "", True),
        ("<noscript>Please enable JavaScript.</noscript><div id=app></div>", "Please enable JavaScript.\n", True),
        ("<noscript>Fares rise.</noscript><div id=app></div>", "Fares rise.\n", False),
        ("<p>Fares</p><noscript>Enable JavaScript.</noscript>", "Fares\nEnable JavaScript.\n", False),
    ],
)
def test_a_page_without_text_has_a_note(html, text, is_shell):
    page = read(html)
    assert (page.text.decode(), page.notes) == (text, (BLANK_PAGE,) if is_shell else ())


def test_fallbacks_that_are_too_deep_have_a_note():
    page = read("<body>" + "word<noembed>" * 100)
    assert page.text.startswith(b"word\nword\n")
    assert "nested too deeply" in page.notes[0]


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


def test_only_a_guessed_charset_is_reported():
    assert read(f"<p>{RUSSIAN}".encode("cp1251")).guessed_encoding == "cp1251"
    assert read((META + RUSSIAN).encode("koi8-r")).guessed_encoding is None
