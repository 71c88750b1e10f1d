import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from ifphy.montecarlo import local_workers


@pytest.mark.parametrize(
    ("cores", "busy", "seconds", "moves"),
    [
        (2, 1.95, 10, False),
        (2, 1.95, 60, True),
        (2, 1, 1, False),
        (2, 1, 3, True),
        (64, 8, 3, True),
    ],
)
def test_processes_start_once_threads_have_wasted_what_that_costs(
    monkeypatch, cores, busy, seconds, moves
):
    now = 100
    clocks = SimpleNamespace(monotonic=lambda: now, process_time=lambda: busy * now)
    monkeypatch.setattr(local_workers, "time", clocks)
    monkeypatch.delitem(sys.modules, "sionna", raising=False)  # which would keep it on threads
    started = []
    monkeypatch.setattr(local_workers.LocalWorkers, "_start", lambda *_: started.append(True))
    with closing(local_workers.LocalWorkers(cores)) as workers:
        assert not workers._processes_pay()
        workers.submit(abs, 1).result()
        now += seconds
        assert workers._processes_pay() == moves
        workers.submit(abs, 1).result()
    assert bool(started) == moves
