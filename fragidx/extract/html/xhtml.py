"""Rewrites XHTML so that an HTML parser, which forgives errors, builds the tree that an XML parser would."""

import re

_VOID = frozenset(b"area base br col embed hr img input link meta param source track wbr".split())
_XML_ONLY = re.compile(
    rb"""<!--.*?(?:-->|\Z)
    | <!\[CDATA\[(?:(?P<cdata>.*?)\]\]>|.*)
    | <(?P<tag>[A-Za-z][^\s/<>]*+)(?P<attributes>(?:[^<>"'/]++|"[^"<]*+"|'[^'<]*+'|/(?!>))*+)/>""",
    re.DOTALL | re.VERBOSE,
)
_INTERNAL_SUBSET = re.compile(rb"<!DOCTYPE[^\[>]{0,400}\[(.{0,65536}?)\]\s*>", re.DOTALL)
# Only short entities, and only one level of them, so that nothing can swell.
_ENTITY = re.compile(rb"""<!ENTITY\s+([\w.-]+)\s+(["'])([^<]{0,100}?)\2\s*>""")


def as_html(xhtml: bytes) -> bytes:
    start = xhtml.find(b"<!DOCTYPE", 0, 1024)
    if start >= 0 and (subset := _INTERNAL_SUBSET.match(xhtml, start)):
        entities = {name: value for name, _, value in _ENTITY.findall(subset[1])}
        body = re.sub(rb"&([\w.-]{1,40});", lambda found: entities.get(found[1], found[0]), xhtml[subset.end() :])
        xhtml = b"<!DOCTYPE html>" + body
    return _XML_ONLY.sub(_rewrite, xhtml)


def _rewrite(found: re.Match[bytes]) -> bytes:
    if found["cdata"] is not None:
        return found["cdata"].replace(b"&", b"&amp;").replace(b"<", b"&lt;")
    if found["tag"] is None or found["tag"].lower() in _VOID:
        return found[0]
    return b"<%s%s></%s>" % (found["tag"], found["attributes"], found["tag"])
