"""The driver treats a convex algorithm and the learned prior alike."""

from itertools import count

import numpy as np
import pytest

from restore_cli.solvers.driver import Check, Driver
from restore_cli.solvers.history import Monitor, Record


def record(k, objective=1.0):
    return Record(k, 0.0, None, objective, None, 0)


def halving():
    return (Check(record(k, 2.0**-k)) for k in count(1))


@pytest.mark.parametrize(
    ("driver", "reason", "iterations"),
    [
        (Driver(Monitor(), max_iter=4), "max_iter", 4),
        (Driver(Monitor(until=lambda row: row.objective < 0.2), max_iter=3), "reached", 3),
        (Driver(Monitor(max_seconds=1), seconds=2), "time_limit", 1),
    ],
)
def test_an_endless_method_is_stopped_by_the_first_limit(driver, reason, iterations):
    assert (driver.run(halving()), len(driver.records)) == (reason, iterations)


def test_a_methods_own_rule_comes_first_and_the_iterates_on_its_way_are_logged():
    heard = []
    driver = Driver(Monitor(callback=heard.append), max_iter=3)
    assert driver.run([Check(record(3), "certified", [record(1), record(2)])]) == "certified"
    assert [row.iteration for row in heard] == [1, 2, 3]


def test_a_method_may_end_by_itself_but_not_on_a_nan():
    assert Driver(Monitor()).run([Check(record(1))]) == "passes_done"
    assert Driver(Monitor()).run([Check(record(1, np.nan)), Check(record(2))]) == "diverged"
