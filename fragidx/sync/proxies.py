"""Chooses the outgoing proxy for a server, from HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY."""

import ipaddress
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies_environment, proxy_bypass

from fragidx.errors import UsageError

_SCHEMES = ("http", "https", "socks4", "socks4a", "socks5", "socks5h")


@dataclass(frozen=True)
class OutgoingProxy:
    """A proxy that the environment names. Printing it shows no credentials."""

    variable: str
    url: str  # without the user and the password
    user: str | None = field(repr=False)
    password: str | None = field(repr=False)

    def __str__(self) -> str:
        return f"the proxy {self.url} from {self.variable}"


def proxy_for(scheme: str, host: str, port: int) -> OutgoingProxy | None:
    """The proxy through which to reach a server, or None for a direct connection."""
    variables = getproxies_environment()
    kind = scheme if scheme in variables else "all"
    if kind not in variables or _is_exempt(host, port, variables.get("no", "")):
        return None
    return _parse(f"{kind.upper()}_PROXY", variables[kind])


def _is_exempt(host: str, port: int, no_proxy: str) -> bool:
    """The standard library matches names in NO_PROXY, but not networks such as 10.0.0.0/8."""
    if proxy_bypass(f"[{host}]:{port}" if ":" in host else f"{host}:{port}"):
        return True
    for entry in no_proxy.split(","):
        with suppress(ValueError):
            if ipaddress.ip_address(host) in ipaddress.ip_network(entry.strip(), strict=False):
                return True
    return False


def _parse(variable: str, value: str) -> OutgoingProxy:
    with suppress(ValueError):
        parts = urlsplit(value.strip() if "://" in value else f"http://{value.strip()}")
        # After an unescaped slash in a password, the start of the password would pass for a port, and be shown.
        is_split_wrongly = "@" in parts.path + parts.query + parts.fragment
        if parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and not is_split_wrongly:
            url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
            user, password = (text and unquote(text) for text in (parts.username, parts.password))
            return OutgoingProxy(variable, url, user, password)
    cause = "it is not a proxy's address, like http://user:password@host:3128, with any / ? # in the password %-escaped"
    raise UsageError(f"cannot use {variable}: {cause}", source=variable, cause=cause)  # the value may hold a password
