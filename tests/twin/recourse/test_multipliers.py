"""The master problem of the search for multipliers."""

from types import SimpleNamespace

import numpy as np
import pytest

from scenarios.base.errors import RunError
from twin.recourse.highs import Ending, Programme
from twin.recourse.multipliers import Trial, _master_by_lp


class Limits(SimpleNamespace):
    def __len__(self):
        return 2


LIMITS = Limits(typical_multiplier=np.ones(2), max_multiplier=np.full(2, 100.0))
# The cheaper trial passes the first limit by 1 and the dearer keeps it by 3, so the best mix takes 3/4 of the cheaper.
TRIALS = [Trial(np.zeros(2), None, 10, np.array([1.0, -1]), 5), Trial(np.zeros(2), None, 18, np.array([-3.0, -1]), 5)]


def test_a_failed_solve_is_repeated_and_never_used(monkeypatch):
    solve = Programme.run
    runs = iter([lambda _: Ending.FAILED, solve])
    monkeypatch.setattr(Programme, "run", lambda self: next(runs, lambda _: Ending.FAILED)(self))
    master = _master_by_lp(TRIALS, LIMITS)
    assert [*master.shares, *master.multipliers, master.cost] == pytest.approx([0.75, 0.25, 2, 0, 12])
    with pytest.raises(RunError, match="multipliers"):
        _master_by_lp(TRIALS, LIMITS)
