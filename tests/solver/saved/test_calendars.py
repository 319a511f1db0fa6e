"""Zones, uneven stages and terms by date survive saving."""

import numpy as np
import pytest

import wtca
from downloads import BERLIN, write

SIZES = {"paths": 128, "inner": 4, "threads": 1}
SCHEDULES = {
    "uneven, with both of a repeated hour": {
        "dates": ["2026-10-20", "2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00", "2026-11-15"],
        "end": "2026-12-01",
        "timezone": BERLIN,
    },
    "hours through the change": {"start": "2026-10-25", "stages": 6, "stage": "1h", "timezone": BERLIN},
    "offsets alone": {
        "dates": ["2026-10-20T00:00+02:00", "2026-10-22T00:00+02:00", "2026-11-15T00:00+01:00"]
    },
    "gas days": {"start": "2026-10-23T06:00", "end": "2026-10-28", "stage": "1d", "timezone": BERLIN},
}


@pytest.mark.parametrize("name", SCHEDULES)
def test_a_result_keeps_its_calendar(tmp_path, name):
    curve = write(tmp_path, "product,price", "Oct-26 Base,30", "Oct-26 Peak,40", "Win-26 Base,38")
    store = wtca.problems.storage(
        wtca.MeanReverting(curve, speed=9, vol=0.8, rate=0.05),
        capacity=2,
        volume_step=1,
        max_injection=[["2026-10-01", 1], ["2026-10-25", 2]],
        max_withdrawal=1,
        outages=[(1, 2)],
        **SCHEDULES[name],
    )
    result = wtca.solve(store, wtca.LSM(200), **SIZES)
    result.save(tmp_path / "saved.wtca")
    loaded = wtca.load_result(tmp_path / "saved.wtca")
    assert loaded == result
    assert list(map(str, loaded.problem.dates)) == list(map(str, store.dates))
    assert wtca.evaluate(loaded.values, seed=3, **SIZES) == wtca.evaluate(result.values, seed=3, **SIZES)
    first, second = (each.policy.simulate(paths=50, threads=1) for each in (result, loaded))
    assert np.array_equal(first.profits, second.profits)
    assert first.to_pandas().index.equals(second.to_pandas().index)
    assert loaded.policy.expected_prices(store.dates[2]) == result.policy.expected_prices(2)
