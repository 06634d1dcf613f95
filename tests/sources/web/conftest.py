import pytest

from fragidx.sources import workers


@pytest.fixture
def parse_in_process(monkeypatch):
    """Starting a worker for each of a hundred tiny sources would take nearly all of a test's time."""

    def attempt(call):
        try:
            return workers._Outcome(call.parse())
        except ValueError as error:
            return workers._Outcome(failure=str(error))

    monkeypatch.setattr(workers._Pool, "run", lambda _, calls: list(map(attempt, calls)))
