"""Columns that no test of their own package checks against a known value."""

import csv
import statistics

import numpy as np
import pytest

from tests.large.helpers import save, shell


def columns(path, **where):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if where.items() <= row.items()]
    return lambda name: np.array([float(row[name]) for row in rows])


def test_blocks_that_the_edge_cuts_short_are_placed_by_their_own_centres(tmp_path):
    y, x = np.mgrid[:50, :70]
    path = save(tmp_path / "a.tif", np.cos((x + y) / 2).astype("f4"))  # 25 by 35 µm
    assert shell("analyze", path, "-o", tmp_path / "out", "--block-size", 16) == 0
    (table,) = (tmp_path / "out").glob("*blocks.csv")
    blocks = columns(table)
    assert blocks("x").tolist() == [8, 24, 33.5] * 2
    assert blocks("y").tolist() == [8] * 3 + [20.5] * 3


def test_statistics_of_the_streamlines_lengths(tmp_path):
    y, x = np.mgrid[:150, :160]
    lengths = dict.fromkeys(range(14, 120, 24), 50) | {134: 120}  # in pixels of 0.5 µm, by row
    fibers = sum(np.exp(-((y - at) ** 2) / 4) * (abs(x - 80) < n / 2) for at, n in lengths.items())
    noise = np.random.default_rng(0).normal(0, 0.02, fibers.shape)
    path, out = save(tmp_path / "a.tif", (fibers + noise).astype("f4")), tmp_path / "out"
    assert shell("track", path, "-o", out, "--seeds", 200) == 0
    summary, each = columns(out / "tracks.csv"), columns(out / "streamlines.csv")("length").tolist()
    assert summary("length_median") == pytest.approx(25, abs=4)
    assert summary("length_median") == pytest.approx(statistics.median(each), rel=1e-4)
    assert summary("length_mean") == pytest.approx(statistics.mean(each), rel=1e-4)
    assert summary("length_sd") == pytest.approx(statistics.stdev(each), rel=1e-4)


def test_validates_tables_summarise_its_single_errors(tmp_path):
    options = ["--quick", "--dimensions", 2, "--populations", 2, "--anisotropies", 2, "--angles", 3]
    options += ["--gradient-sigmas", "1 2", "--window-sigmas", "0.5 1.5 3", "--noise", 0.1]
    assert shell("validate", "-o", tmp_path, *options) == 0
    summary, by_sigma, single = (
        columns(tmp_path / f"validate{end}.csv") for end in ("", "_sigmas", "_errors")
    )
    errors, blurred, model = (
        single(f"{kind}error_deg").reshape(-1, 6) for kind in ("", "blurred_", "model_")
    )
    medians, p90s = np.percentile(errors, (50, 90), axis=0)
    expected_by_sigma = {
        "sigma_gradient": [1, 1, 1, 2, 2, 2],
        "sigma_window": [0.5, 1.5, 3] * 2,
        "error_deg": medians,
        "p90_deg": p90s,
        "blurred_error_deg": np.median(blurred, axis=0),
    }
    for name, values in expected_by_sigma.items():
        assert by_sigma(name) == pytest.approx(values, rel=1e-3), name
    best = medians.argmin()
    expected = {
        "best_error_deg": medians[best],
        "worst_error_deg": medians.max(),
        "best_p90_deg": p90s[best],
        "best_sigma_gradient": single("sigma_gradient")[best],
        "best_sigma_window": single("sigma_window")[best],
        "blurred_best_error_deg": np.median(blurred, axis=0).min(),
        "model_error_deg": np.median(model[:, 0]),
        "model_p90_deg": np.percentile(model[:, 0], 90),
        "phantoms": len(errors),
    }
    for name, value in expected.items():
        assert summary(name) == pytest.approx(value, rel=1e-3), name
