import pytest

from fragidx.analysis.urls import canonical_url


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
def test_canonical_urls(url, id):
    assert canonical_url(url) == id
    assert id is None or canonical_url(id) == id
