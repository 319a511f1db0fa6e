import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from damage import damaged
from histories import month_starts, monthly_history, spot_history
from wtca import calibrate_spot
from wtca._datatools.calibration.curves import calibrate_curves
from wtca._solver.runtime.checks import InputError

WIDE = monthly_history(1).iloc[:, :3].round(2)
LONG = "date,delivery,price\n" + "".join(
    f"1900-{d + 1:02}-01,1900-{d + n + 2:02},{WIDE.iloc[d, n]}\n" for d in range(9) for n in range(3)
)
SPOT = np.exp(spot_history(month_starts(2), speed=4, vol=1)).round(2)
CASES = {
    "nearbys": (calibrate_curves, WIDE.to_csv()),
    "contracts": (calibrate_curves, LONG),
    "spot": (calibrate_spot, SPOT.to_csv()),
}


@pytest.mark.parametrize(("calibrate", "text"), CASES.values(), ids=CASES)
@settings(derandomize=True, deadline=None, max_examples=100)
@given(data=st.data())
def test_a_damaged_history_gives_a_finite_market_or_a_message(tmp_path_factory, calibrate, text, data):
    path = tmp_path_factory.getbasetemp() / "history.csv"
    path.write_bytes(data.draw(damaged(text.encode())))
    try:
        result = calibrate(path)
    except InputError as error:
        result = error
    if isinstance(result, InputError):
        assert "history" in str(result)
    else:
        assert np.isfinite(result.loadings.values if calibrate is calibrate_curves else result.vol).all()
        assert "market" in str(result)
