"""The cuts of `promise: forever` rule out no escape, and little else is left to search."""

import numpy as np
import pytest
from rest_scenarios import edge_state, shared_tables

from brs_monitor import Monitor
from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.search import EscapeSearch


def outcome(tables, state):
    return EscapeSearch(tables.escapes, {}).find(tables.features.of(state), Budget())


@pytest.mark.parametrize(("name", "beyond"), [("corridor", 1.01), ("slewing", 1.01), ("pole", 1.05), ("parking", 1.01)])
def test_a_refutation_holds_close_to_the_edge_and_nowhere_inside(name, beyond):
    tables = shared_tables(name)
    edges = [edge_state(Monitor(tables), [0, 0], [lean, 1]) for lean in (0.0, 0.3, 1.0)]
    for edge in edges:
        refutation = outcome(tables, beyond * edge)
        assert refutation.holds(tables.features.of(beyond * edge))
        inside = [share * each for each in edges for share in (0.5, 0.99)]
        assert not any(refutation.holds(tables.features.of(state)) for state in inside)


def test_a_sibling_needs_no_program_for_an_escape_that_the_other_found():
    tables = shared_tables("corridor")
    features = tables.features.of(0.98 * edge_state(Monitor(tables), [0, 0], [0, 1]))
    search, budget = EscapeSearch(tables.escapes, {}), Budget()
    sibling = search.sibling()
    assert search.find(features, budget).safe
    assert budget.solves > 0
    assert sibling.find(features, Budget(most_solves=0)).safe
    assert not sibling.find(tables.features.of(np.array([5.0, 0.0])), Budget()).safe
