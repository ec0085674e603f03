"""The default method takes a large image's mean energy from a sample, if that can be trusted."""

import numpy as np
import pytest

import fiji_st as fs
from fiji_st._analysis.measurer import Measurer
from fiji_st._analysis.survey import energy
from tests.large.helpers import assert_same_results, save, shell
from tests.tissue import tissue


@pytest.fixture(autouse=True)
def small_counts_as_large(monkeypatch):
    monkeypatch.setattr(energy, "_LEAST_VOXELS", 0)
    monkeypatch.setattr(energy, "_SIDES", {2: (48, 48)})


def test_streaming_makes_no_first_pass_and_gives_the_same(tmp_path, monkeypatch):
    path = save(tmp_path / "a.tif", tissue(count=150).image.astype(np.uint16))
    assert shell("analyze", path, "-o", tmp_path / "whole") == 0
    boxes, sums_in = [], Measurer.energy
    monkeypatch.setattr(Measurer, "energy", lambda m, box: boxes.append(box) or sums_in(m, box))
    assert shell("analyze", path, "-o", tmp_path / "parts", "--memory", "3MB") == 0
    assert {box[1].stop - box[1].start for box in boxes} == {48}
    assert_same_results(tmp_path / "whole", tmp_path / "parts")


def test_the_sample_is_near_the_mean_or_is_not_used():
    def floors(image):
        return [fs.analyze(image, method=each)._typical_energy for each in ("robust", "tensor")]

    image = tissue(count=150).image
    sampled, exact = floors(image)
    assert sampled != exact and sampled == pytest.approx(exact, rel=0.1)
    image[100:140, 100:140] *= 30
    sampled, exact = floors(image)
    assert sampled == pytest.approx(exact, rel=1e-6)
