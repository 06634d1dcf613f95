"""One id for all the ways to write a URL. `rules` is the edition of the rules, which an index has in its settings."""

import re
import unicodedata
from urllib.parse import quote, unquote_to_bytes

from fragidx.analysis.url_parameters import path_without_session, query_without_visitor

_WEB = re.compile(r"(https?|ftp):[/\\]+([^/\\?#]*)([^?#]*)(?:\?([^#]*))?", re.IGNORECASE)
_HOST = re.compile(r"(?:.*@)?(\[[^\]]*\]|[^:]*)(?::(\d{0,10}))?", re.DOTALL)
_ESCAPE = re.compile(r"%([0-9A-Fa-f]{2})?")
_LONGEST_HOST = 253
_LITERAL = "!$&'()*+,;=:@/?%[]"


def bare(url: str) -> str:
    """A URL without the angle brackets and the white space round it."""
    url = url.strip()
    return url[1:-1].strip() if url.startswith("<") and url.endswith(">") else url


def ascii_host(host: str) -> str:
    """A host name as browsers look it up: by UTS 46, non-transitional. Raises UnicodeError if they would refuse it."""
    if host.isascii():
        return host.lower()
    import idna  # its tables are slow to import

    # idna.encode would also refuse the emoji and the underscores that browsers take.
    labels = idna.uts46_remap(host, std3_rules=False).split(".")
    return ".".join(label if label.isascii() else f"xn--{label.encode('punycode').decode()}" for label in labels)


def canonical_host(host: str, rules: int) -> str:
    """A host name in lower case and in ASCII, without `www.` and a final dot."""
    host = unquote_to_bytes(host.encode("utf-8", "replace")).decode(errors="replace").rstrip(".")
    if host.isascii():
        host = host.lower()
    else:
        try:
            is_mapped = rules > 1 and len(host) <= _LONGEST_HOST
            host = ascii_host(host).rstrip(".") if is_mapped else host.lower().encode("idna").decode()
        except UnicodeError:
            host = quote(host.lower())
    while host.startswith("www.") and "." in host[4:]:
        host = host[4:]
    return quote(host, "[]:%*")


def _raw(text: str) -> bytes:
    """The bytes that were crawled, which need not be UTF-8."""
    try:
        return text.encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return text.encode("utf-8", "replace")


def _escaped(part: str, structural: str) -> str:
    """Escape what must be, and unescape all but what would then change the URL's structure."""

    def normalise(found: re.Match[str]) -> str:
        letter = chr(int(found[1] or "25", 16))
        plain = letter.isascii() and (letter.isalnum() or letter in "-._~" or letter in _LITERAL)
        return letter if plain and letter not in structural else f"%{ord(letter):02X}"

    return _ESCAPE.sub(normalise, quote(_raw(part), _LITERAL))


def _without_dots(path: str) -> str:
    """A path with its `.` and `..` segments resolved."""
    kept: list[str] = []
    parts = path.split("/")[1:]
    for part in parts:
        if part == "..":
            del kept[-1:]
        elif part != ".":
            kept.append(part)
    if parts and parts[-1] in (".", ".."):
        kept.append("")  # the path names a folder, and so ends with a slash
    return "/" + "/".join(kept)


def _canonical(url: str, rules: int, drops_visitor: bool) -> str | None:
    found = _WEB.match(re.sub(r"[\t\r\n]", "", bare(url)))
    place = found and _HOST.fullmatch(found[2])
    if not found or not place or not (host := canonical_host(place[1], rules)):
        return None
    scheme, defaults = ("ftp", (21,)) if found[1].lower() == "ftp" else ("https", (80, 443))
    port = f":{int(place[2])}" if place[2] and int(place[2]) not in defaults else ""
    path = _without_dots(_escaped(found[3].replace("\\", "/"), "/?%;"))
    query = _escaped(found[4], "&=+%;") if found[4] else ""
    if drops_visitor:
        if (stripped := path_without_session(path)) != path:
            path = _without_dots(stripped)
        query = query and query_without_visitor(query, path)
    return f"{scheme}://{host}{port}{path}" + (f"?{query}" if query else "")


def canonical_url(url: str, rules: int) -> str | None:
    """The id of a web address, or None if it is not one.

    http counts as https. `www.`, a default port, the user and the fragment go, and escapes get one form. From
    edition 2 on, session ids and tracking parameters go too. The case of the path, a trailing slash and the order of
    the query all stay.
    """
    return _canonical(url, rules, drops_visitor=rules > 1)


def canonical_prefix(url: str, rules: int) -> str | None:
    """Like `canonical_url`, for the start of an id. It keeps every parameter, or it would match more than was asked."""
    return _canonical(url, rules, drops_visitor=False)


def is_id_of(id: str, url: str) -> bool:
    """Whether some edition of the rules gives a URL this id."""
    return id == canonical_url(url, 2) or id == canonical_url(url, 1)


def id_under(rules: int, id: str, address: str) -> str:
    """The id that an edition gives to a crawled page, which has `id` by some edition and was fetched from `address`."""
    wanted = canonical_url(address, rules)
    if wanted and (wanted == id or is_id_of(id, address)):
        return wanted
    # An address is stored without the bytes that are not UTF-8, which its id has.
    return (canonical_url(id, 1) == id and canonical_url(id, rules)) or id


def spellings(typed: str, rules: int, is_prefix: bool = False) -> list[str]:
    """The ids, or the prefixes of ids, that a user may mean by what they typed, the most literal first."""
    found = [typed, bare(typed), typed.removeprefix("./"), typed.replace("_", " ")]
    if not typed.isascii():  # a shell on macOS completes a file's name with its accents apart
        found += [unicodedata.normalize("NFC", typed), unicodedata.normalize("NFD", typed)]
    for canonical in (canonical_prefix,) if is_prefix else (canonical_prefix, canonical_url):
        if url := canonical(typed, rules) or canonical(f"https://{bare(typed)}", rules):
            rest = url.partition("://")[2]
            found += [url, *(f"{scheme}://{www}{rest}" for scheme in ("https", "http") for www in ("", "www."))]
    return [id for id in dict.fromkeys(found) if id]
