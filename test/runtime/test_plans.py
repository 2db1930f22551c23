import threading

import pytest
from builders import cart, tables_of

from brs_monitor.runtime import Sample, Settings, Supervisor
from brs_monitor.runtime.plans import PlanFinder

TABLES = tables_of(cart())


@pytest.mark.parametrize("meanwhile", ["nothing", "other tables", "a newer report"])
def test_a_plan_from_the_thread_is_the_verdicts_unless_it_is_outdated(meanwhile):
    supervisor, ready = Supervisor(TABLES, Settings()), threading.Event()
    finder = PlanFinder(ready.set)
    report = supervisor.on_sample(Sample((2, 0), extra_error=(0.3, 0.1)), 10**9)
    finder.start(report, TABLES, None)
    assert not finder.is_free
    if meanwhile == "a newer report":
        assert not finder.at_once(supervisor.on_sample(Sample((9, 3)), 10**9)).steerable
    assert ready.wait(30)
    found = finder.take(tables_of(cart()) if meanwhile == "other tables" else TABLES)
    finder.close()
    if meanwhile == "nothing":
        assert (found.stamp, found.time_to_goal) == (report.stamp, pytest.approx(report.time_to_goal))
    else:
        assert found is None
