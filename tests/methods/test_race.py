"""Which designs a comparison spends its runs on."""

import numpy as np

from benchmarks.comparison import LONGEST, race


def test_runs_go_to_the_closest_rival_and_a_far_one_keeps_a_few():
    """Each design has the same noise in another order, so that no sample mean is lucky for long."""
    rng = np.random.default_rng(0)
    noise = rng.permuted(np.tile(np.linspace(-1.7, 1.7, 8), (5, LONGEST // 8, 1)), axis=2).reshape(5, -1)
    found = race((np.array([0, 0.03, 0.45, 0.45, 0.45])[:, None] + noise)[..., None], 400)
    best, close, *far = found.counts
    assert found.best == 0 and sum(found.counts) == 400
    assert {found.rank(i) for i in range(1, 5)} == {"tied"}
    assert close > 2 * max(far) and min(far) > best**0.5
