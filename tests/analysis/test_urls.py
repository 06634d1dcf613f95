import pytest

from fragidx.analysis.urls import canonical_url, spellings

KEY = "0123456789abcdef" * 2


@pytest.mark.parametrize(
    ("url", "id"),
    [
        ("HTTP://WWW.Example.ORG.:80", "https://example.org/"),
        ("https://example.org:8443/A/../B/?", "https://example.org:8443/B/"),
        ("http://bücher.example/a b?q=%41%2f%26 #x", "https://xn--bcher-kva.example/a%20b?q=A/%26%20"),
        ("http://example.org/100%/a%2Fb%28c%29", "https://example.org/100%25/a%2Fb(c)"),
        ("http://[::1]:443/?b=1&a=2", "https://[::1]/?b=1&a=2"),
        ("http://www.com/", "https://www.com/"),
        ("mailto:a@example.org", None),
        ("http://example.org:port/", None),
    ],
)
@pytest.mark.parametrize("rules", [1, 2])
def test_canonical_urls(url, id, rules):
    assert canonical_url(url, rules) == id
    assert id is None or canonical_url(id, rules) == id


@pytest.mark.parametrize(
    ("path", "kept"),
    [
        (f"a.php?PHPSESSID={KEY}", "a.php"),
        (f"a.php?t=5&sid={KEY}&start=10", "a.php?t=5&start=10"),
        (f"a.php?t=5&amp;sid={KEY}", "a.php?t=5"),
        (f"index.php?PHPSESSID={KEY};topic=7.0", "index.php?topic=7.0"),
        (f"showthread.php?s={KEY}&t=5", "showthread.php?t=5"),
        (f"b.jsp;jsessionid={KEY}.node1?x=1", "b.jsp?x=1"),
        (f"shop;JSESSIONID={KEY}/b;colour=red", "shop/b;colour=red"),
        ("(S(4hqa0555fwsecu455xqckv45))/a.aspx", "a.aspx"),
        ("app/(X(1)S(4hqa0555fwsecu455xqckv45))/news", "app/news"),
        ("(4hqa0555fwsecu455xqckv45)/a.aspx", "a.aspx"),
        ("a.asp?ASPSESSIONIDAQBSDSRT=EOHBLBDDPFCLHKPGGKLILNAM&x=1", "a.asp?x=1"),
        ("a.cfm?CFID=1169580&x=1&CFTOKEN=48630702", "a.cfm?x=1"),
        ("a?utm_source=feed&UTM_Medium=rss&id=3&fbclid=x&gclid=y", "a?id=3"),
        ("a?&utm_campaign=&", "a"),
    ],
)
def test_edition_2_leaves_out_what_names_a_visitor(path, kept):
    assert canonical_url(f"http://example.org/{path}", 1) == f"https://example.org/{path}"
    for url in (f"http://example.org/{path}", f"https://example.org/{kept}"):
        assert canonical_url(url, 2) == f"https://example.org/{kept}"


@pytest.mark.parametrize(
    "path",
    [
        "story?sid=5",
        "article.pl?sid=05/03/14/1234205",
        "talk?sessionid=12&session=autumn",
        f"?s={KEY}",
        f"a?newsid={KEY}",
        "a?cfid=7",
        "map?utm_zone=33&utm_x=500000",
        "a?q=utm_source&next=/b%3Fx%26utm_source%3D1",
        "a?x=1&&y=2&",
        "wiki/(A(1))/b",
    ],
)
def test_and_keeps_what_may_name_the_page(path):
    assert canonical_url(f"https://example.org/{path}", 2) == canonical_url(f"https://example.org/{path}", 1)


@pytest.mark.parametrize(
    ("host", "first", "second"),
    [
        ("faß.de", "fass.de", "xn--fa-hia.de"),
        ("βόλος.com", "xn--nxasmq6b.com", "xn--nxasmm1c.com"),
        ("ＷＷＷ。Bücher。example", "xn--bcher-kva.example", "xn--bcher-kva.example"),
        ("a_b.☃.net", "a_b.xn--n3h.net", "a_b.xn--n3h.net"),
    ],
)
def test_hosts_follow_the_idna_of_their_edition(host, first, second):
    assert [canonical_url(f"http://{host}", rules) for rules in (1, 2)] == [f"https://{first}/", f"https://{second}/"]


def test_a_prefix_never_grows_wider():
    assert "https://example.org/a" in spellings("example.org/a?utm_source=x", 2)
    assert all("?utm" in name for name in spellings("https://example.org/a?utm_source=x", 2, is_prefix=True))
