"""One stack gives one answer, however it was saved."""

import json

import numpy as np
import pytest
from PIL import Image as Picture

import fiji_st
from tests.io import forms
from tests.io.forms import AZIMUTH, ELEVATION, FORMS, SPACING, STACK


@pytest.fixture(scope="module")
def reference():
    summary = fiji_st.analyze(STACK, spacing=SPACING).summary()
    return summary["azimuth_deg"], summary["elevation_deg"]


def test_the_reference_is_the_true_direction(reference):
    assert reference == pytest.approx((AZIMUTH, ELEVATION), abs=0.1)


@pytest.mark.parametrize("name", FORMS)
def test_every_form(name, reference, tmp_path):
    write, options = FORMS[name]
    summary = fiji_st.analyze(write(tmp_path / name), **options).summary()
    assert (summary["azimuth_deg"], summary["elevation_deg"]) == pytest.approx(reference, abs=0.1)


@pytest.mark.parametrize("name", ["imagej.tif", "interleaved.tif", "pyramid.ome.tif", "png_slices"])
def test_from_the_shell(name, reference, analyze, tmp_path):
    write, options = FORMS[name]
    ran = analyze(write(tmp_path / name), sequence=True, **options)
    assert ran.angles == [pytest.approx(reference, abs=0.001)]
    assert (ran.status, ran.rows[0]["warnings"]) == (0, "")


def test_planes(analyze, tmp_path):
    plane = forms.stripes()
    for name in ("a.png", "b.JPG", "c.bmp"):
        Picture.fromarray(plane).save(tmp_path / name, quality=95)
    forms.plain(tmp_path / "dark.tif", 255 - plane)
    azimuths = [azimuth for azimuth, _ in analyze(tmp_path).angles]
    assert azimuths == pytest.approx([AZIMUTH] * 4, abs=0.1)


def test_one_bit(tmp_path):
    summaries = [
        fiji_st.analyze(forms.plain(tmp_path / name, data), spacing=SPACING).summary()
        for name, data in [("1.tif", STACK > 99), ("8.tif", (STACK > 99) * np.uint8(255))]
    ]
    for angle in ("azimuth_deg", "elevation_deg"):
        assert summaries[0][angle] == pytest.approx(summaries[1][angle], abs=0.001)


def test_the_output_records_where_the_voxel_size_came_from(analyze, tmp_path):
    unknown = forms.imagej(tmp_path / "unknown.tif", metadata={"spacing": 0})
    for path, options, source in [
        (forms.imagej(tmp_path / "known.tif"), {}, "file"),
        (unknown, {}, "file, z assumed"),
        (unknown, {"spacing": "0.8,0.4,0.4"}, "option"),
    ]:
        ran = analyze(path, **options)
        (entry,) = json.loads((ran.output / "analyze_run.json").read_text("utf-8"))["inputs"]
        assert entry["spacing_source"] == source
        is_assumed = "assumed" in source
        assert entry["spacing"] == [1 if is_assumed else 0.8, 0.4, 0.4]
        assert ("no z spacing" in ran.messages) == is_assumed
        assert ("no z spacing" in ran.rows[0]["warnings"]) == is_assumed


@pytest.mark.parametrize("slices", [2, 3, 5])
def test_thin_stacks_get_a_word(analyze, tmp_path, slices):
    ran = analyze(forms.imagej(tmp_path / "a.tif", forms.oblique(elevation=0)[:slices]))
    assert ran.angles[0][0] == pytest.approx(AZIMUTH, abs=1)
    assert f"{slices} slices" in ran.messages


def test_each_region_has_its_own_angle(analyze, tmp_path):
    halves = np.concatenate([STACK, forms.OTHER], axis=2)
    labels = np.zeros(halves.shape[1:], np.uint8)
    labels[:, :44], labels[:, -44:] = 1, 2
    regions = forms.plain(tmp_path / "labels.tif", labels)
    ran = analyze(forms.imagej(tmp_path / "a.tif", halves), regions=regions)
    assert [row["region"] for row in ran.rows] == ["1", "2"]
    np.testing.assert_allclose(ran.angles, [(AZIMUTH, ELEVATION), (-50, -10)], atol=0.2)


def test_public_tiffs_are_all_analysed(shared_data, analyze):
    small = [path for path in (shared_data / "tiff").iterdir() if path.name.startswith("shapes")]
    ran = analyze(*small, channels=1)
    assert (ran.status, len(ran.rows)) == (0, 6)
    by_name = {row["image"]: float(row["azimuth_deg"]) for row in ran.rows}
    del by_name["shapes_hyper.tif"]  # its first channel is red alone
    assert np.ptp(list(by_name.values())) < 0.1
