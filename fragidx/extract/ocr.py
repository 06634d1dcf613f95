"""Reads the text in pictures with the tesseract program."""

import os
import re
import subprocess
from functools import cache

from fragidx.errors import UsageError

LANGUAGES_VARIABLE = "FRAGIDX_OCR_LANGUAGES"
OCR_NOTE = "read by OCR, whose text is a guess"

_SECONDS = 300  # for one picture
_TIFF_BYTES_PER_SECOND = 1000  # a TIFF file gets more time, since it can have many pages
_PICTURE_START = re.compile(
    rb"(?=.{12})(?:\x89PNG\r\n\x1a\n|\xff\xd8\xff|II\*\0|MM\0\*|RIFF....WEBP|\0\0\0\x0cjP  \r\n\x87\n|P5\n)",
    re.DOTALL,
)


class OcrError(ValueError):
    """Tesseract could not read a picture."""


def check_tesseract() -> None:
    """Raises UsageError unless tesseract is installed, with the languages that it is to read."""
    _languages()


def _languages() -> str:
    """The value for tesseract's -l: the languages that the user names, or else all that are installed."""
    installed = _installed_languages(*_settings())
    wanted = os.environ.get(LANGUAGES_VARIABLE, "").replace("+", " ").replace(",", " ").split()
    if missing := [language for language in wanted if language not in installed]:
        raise UsageError(
            f"{LANGUAGES_VARIABLE} names {missing[0]!r}, which tesseract does not have; "
            f"it has {', '.join(installed) or 'no language'}"
        )
    usable = [language for language in installed if language not in ("osd", "equ", "snum")]  # which are no languages
    if not (wanted or usable):
        raise UsageError("--ocr needs a language for tesseract; install one, such as the package tesseract-ocr-eng")
    return "+".join(wanted or sorted(usable, key=lambda language: language != "eng"))


def _settings() -> list[str | None]:
    return [os.environ.get(name) for name in ("PATH", "TESSDATA_PREFIX")]


@cache
def _installed_languages(*settings: str | None) -> tuple[str, ...]:
    """What tesseract lists. The answer is kept for as long as the `settings` that it depends on stay the same."""
    try:
        listing = subprocess.run(
            ["tesseract", "--list-langs"], stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60
        )
    except FileNotFoundError:
        raise UsageError(
            "--ocr needs the tesseract program, which is not on the PATH; "
            "install it, as with 'apt install tesseract-ocr' or 'brew install tesseract'"
        ) from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise UsageError(f"--ocr needs the tesseract program, which does not run: {error}") from None
    return tuple(listing.stdout.splitlines()[1:])


def recognise(picture: bytes) -> str:
    """The text of a picture, or of all pages of a TIFF file. Raises OcrError."""
    if not _PICTURE_START.match(picture):  # tesseract takes anything else for a list of files and URLs to read
        raise OcrError("it is damaged")
    command = ["tesseract", "stdin", "stdout", "-l", _languages()]
    if "osd" in _installed_languages(*_settings()):
        command += ["--psm", "1"]  # turns a page that is on its side or upside down
    seconds = _SECONDS + (len(picture) // _TIFF_BYTES_PER_SECOND if picture.startswith((b"II", b"MM")) else 0)
    one_thread = os.environ | {"OMP_THREAD_LIMIT": "1"}  # each core has a worker already
    try:
        result = subprocess.run(command, input=picture, capture_output=True, timeout=seconds, env=one_thread)
    except subprocess.TimeoutExpired:
        raise OcrError("tesseract takes too long over it") from None
    text = result.stdout.decode("utf-8", "replace").replace("\f", "\n").strip()
    if result.returncode or (not text and re.search(rb"(?m)^Error in (pixRead|findFileFormat)", result.stderr)):
        raise OcrError("it is damaged, or too large for tesseract")
    return text
