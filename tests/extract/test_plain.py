import pytest

from fragidx.extract.documents import extract
from fragidx.extract.extracted import ExtractOptions


@pytest.mark.parametrize(
    "text", ["Café au lait, s'il vous plaît.", "naïve café", "Grüße aus München", "It’s “so” – £5"]
)
def test_short_western_text_is_guessed_right(text):
    assert extract(text.encode("cp1252"), "text", ExtractOptions()).text.decode() == text
