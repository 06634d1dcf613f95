"""The keys by which a revisit record names the payload that it repeats: the first bytes of a digest of it."""

import base64
import binascii
import hashlib
import re

from fragidx.catalog.crawl import KEY_SIZE

_DIGEST_SIZES = {"md5": 16, "sha1": 20, "sha224": 28, "sha256": 32, "sha384": 48, "sha512": 64}
EMPTY_PAYLOAD_KEYS = {hashlib.new(name).digest()[:KEY_SIZE] for name in _DIGEST_SIZES}
_BASE_32 = str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", "0123456789abcdefghijklmnopqrstuv")


def payload_key(payload: bytes, algorithm: str) -> bytes:
    return hashlib.new(algorithm, payload).digest()[:KEY_SIZE]


def digest_key(labelled: str) -> bytes | None:
    """The key for a declared digest such as `sha1:...`, in base 16, 32 or 64 and any algorithm. None if it is empty."""
    label, _, value = labelled.strip().rpartition(":")
    size = _DIGEST_SIZES.get(label.lower().replace("-", "").removeprefix("urn:"))
    value = value.rstrip("=")
    if size == 20 and re.fullmatch("[A-Z2-7]{32}", value):  # by far the most usual
        return int(value.translate(_BASE_32), 32).to_bytes(20)[:KEY_SIZE]
    for decode in (
        lambda: bytes.fromhex(value),
        lambda: base64.b32decode(value.upper() + "=" * (-len(value) % 8)),
        lambda: base64.b64decode(value + "==", b"-_"),
    ):
        try:
            raw = decode()
        except (ValueError, binascii.Error):
            continue
        if raw and size in (None, len(raw)):
            return raw[:KEY_SIZE]
    return hashlib.sha256(labelled.encode("utf-8", "replace")).digest()[:KEY_SIZE] if value.strip("-") else None
