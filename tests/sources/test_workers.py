import os
from functools import partial

from fragidx.sources import workers
from fragidx.sources.items import Callback, Note, ParseJob


def job(*call):
    return ParseJob(partial(*call), lambda result: [result], lambda cause: [cause[:10]], 0)


def test_a_parser_that_hangs_or_crashes_costs_only_its_own_record(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS", 1)
    jobs = [job(abs, -1), job(os.abort), job(sum, range(10**12)), job(int, "x"), job(abs, -2)]
    assert list(workers.run_jobs(jobs)) == [1, "it crashes", "reading it", "invalid li", 2]


def test_a_callback_runs_after_all_earlier_items_are_taken_and_may_give_jobs():
    taken = []
    for item in workers.run_jobs(
        [job(abs, -7), Note("a", ""), Callback(lambda: [job(abs, len(taken))]), Note("b", "")]
    ):
        taken.append(item)
    assert taken == [7, Note("a", ""), 2, Note("b", "")]
