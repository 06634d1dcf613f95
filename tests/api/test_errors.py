import pickle

import pytest

import fragidx


def test_an_error_made_from_a_message_alone():
    error = fragidx.DamagedError("it is broken")
    assert (str(error), error.source, error.place, error.cause) == ("it is broken", "", "", "it is broken")


@pytest.mark.damages
def test_errors_have_their_causes_as_fields_also_after_pickling(folder):
    with fragidx.open(folder, create=True) as index:
        index.add("a/page", "text", "2001")
        with pytest.raises(fragidx.NotFoundError) as absent:
            index.text("other")
        with pytest.raises(fragidx.QueryError) as bad:
            index.search("a OR")
    (segment,) = folder.glob("*.seg")
    segment.unlink()
    with pytest.raises(fragidx.DamagedError) as damaged:
        fragidx.open(folder)
    for raised, source, cause in (
        (absent, str(folder), "there is no document 'other'"),
        (bad, "", "OR needs a word after it"),
        (damaged, str(segment), "it is missing"),
    ):
        copy = pickle.loads(pickle.dumps(raised.value))
        assert (type(copy), str(copy), copy.source, copy.cause) == (raised.type, str(raised.value), source, cause)
