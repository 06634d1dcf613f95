"""One id for all the ways to write a URL."""

import re
from urllib.parse import quote, unquote_to_bytes

_WEB = re.compile(r"(https?|ftp):[/\\]+([^/\\?#]*)([^?#]*)(?:\?([^#]*))?", re.IGNORECASE)
_HOST = re.compile(r"(?:.*@)?(\[[^\]]*\]|[^:]*)(?::(\d{0,10}))?", re.DOTALL)
_ESCAPE = re.compile(r"%([0-9A-Fa-f]{2})?")
_LITERAL = "!$&'()*+,;=:@/?%[]"


def bare(url: str) -> str:
    """A URL without the angle brackets and the white space round it."""
    url = url.strip()
    return url[1:-1].strip() if url.startswith("<") and url.endswith(">") else url


def canonical_host(host: str) -> str:
    """A host name in lower case and in ASCII, without `www.` and a final dot."""
    host = unquote_to_bytes(host.encode("utf-8", "replace")).decode(errors="replace").lower().rstrip(".")
    if not host.isascii():
        try:
            host = host.encode("idna").decode()
        except UnicodeError:
            host = quote(host)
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


def canonical_url(url: str, rules: int = 1) -> str | None:
    """The id of a web address, or None if it is not one.

    http counts as https. `www.`, a default port, the user and the fragment go, and escapes get one
    form. The case of the path, a trailing slash and the order of the query all stay.
    """
    found = _WEB.match(re.sub(r"[\t\r\n]", "", bare(url)))
    place = found and _HOST.fullmatch(found[2])
    if not found or not place or not (host := canonical_host(place[1])):
        return None
    scheme, defaults = ("ftp", (21,)) if found[1].lower() == "ftp" else ("https", (80, 443))
    port = f":{int(place[2])}" if place[2] and int(place[2]) not in defaults else ""
    path = _without_dots(_escaped(found[3].replace("\\", "/"), "/?%;"))
    return f"{scheme}://{host}{port}{path}" + (f"?{_escaped(found[4], '&=+%;')}" if found[4] else "")


def is_id_of(id: str, url: str) -> bool:
    """Whether some edition of the rules gives a URL this id."""
    return id in (canonical_url(url, 1), canonical_url(url, 2))


def spellings(typed: str) -> list[str]:
    """The ids that a user may mean by what they typed, the most literal first."""
    found = [typed, bare(typed), typed.removeprefix("./"), typed.replace("_", " ")]
    if url := canonical_url(typed) or canonical_url(f"https://{bare(typed)}"):
        rest = url.partition("://")[2]
        found += [url, *(f"{scheme}://{www}{rest}" for scheme in ("https", "http") for www in ("", "www."))]
    return [id for id in dict.fromkeys(found) if id]
