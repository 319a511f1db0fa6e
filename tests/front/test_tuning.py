import pytest

import wtca

OPTION = wtca.problems.bermudan(
    wtca.GBM([100, 100], vol=0.3, rate=0.05), "max-put", strike=110, stages=6, stages_per_year=4
)
SIZES = dict(paths=512, inner=16, threads=1)


def test_a_sensible_bandwidth_beats_noise_and_its_paths_are_not_the_evaluations():
    tuning = wtca.tune(OPTION, wtca.LSM(1000), bandwidths=[3, 0.03], **SIZES)
    assert tuning.basis == wtca.Fourier(15, 0.03)
    assert "chosen" in str(tuning).splitlines()[-1]
    bounds = wtca.evaluate(tuning.values, **SIZES)
    assert bounds == wtca.evaluate(wtca.fit(OPTION, tuning.method, basis=tuning.basis, threads=1), **SIZES)
    assert bounds.upper.mean != tuning.best.validation.upper.mean


def test_the_default_grid_covers_both_settings():
    method = wtca.WTCA(wtca.LSM(256), descent=wtca.Descent(3))
    tuning = wtca.tune(OPTION, method, basis=wtca.Fourier(3), **SIZES)
    assert len({(trial.bandwidth, trial.smoothing) for trial in tuning.trials}) == 12
    assert tuning.best is min(tuning.trials, key=lambda trial: trial.validation.gap.mean)
    assert (tuning.basis.bandwidth, tuning.method.smoothing) == (tuning.best.bandwidth, tuning.best.smoothing)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": wtca.Hinges(), "bandwidths": [1]}, "needs a Fourier basis"),
        ({"method": "lsm", "smoothings": [1]}, "needs WTCA or PO"),
        ({"smoothings": []}, "must not be empty"),
        ({"bandwidths": [0.1, -1]}, r"bandwidths\[1\]"),
    ],
)
def test_a_grid_that_cannot_apply_is_refused(options, message):
    with pytest.raises(wtca.InputError, match=message):
        wtca.tune(OPTION, **options)
