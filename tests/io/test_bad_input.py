"""Odd values and bad input, through the command line."""

import subprocess
import sys

import numpy as np
import pytest
from roifile import ROI_TYPE, ImagejRoi

import fiji_st
from tests.io import forms
from tests.io.forms import AZIMUTH, ELEVATION, SPACING, STACK

TRUTH = pytest.approx((AZIMUTH, ELEVATION), abs=0.1)


@pytest.fixture
def stack(tmp_path):
    return forms.imagej(tmp_path / "stack.tif")


@pytest.mark.parametrize(
    "options", [{}, {"detrend": True, "method": "tensor"}, {"dark_fibers": True}]
)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_bad_value_spoils_only_its_neighbourhood(analyze, tmp_path, bad, options):
    data = STACK.astype(np.float32)
    data[12, 5, 5] = bad
    path = forms.imagej(tmp_path / "a.tif", data)
    ran = analyze(path, **options | {"maps": "azimuth"})
    azimuth = fiji_st.read_image(ran.output / "a_azimuth.tif").data
    assert ran.angles == [TRUTH]
    sound = fiji_st.analyze(STACK, spacing=SPACING, **options).azimuth
    measured, expected = (np.isfinite(each[:, 20:, 20:]) for each in (azimuth, sound))
    assert np.isnan(azimuth[12, 5, 5]) and measured[expected].mean() > 0.99


@pytest.mark.parametrize("options", [{}, {"detrend": True, "normalize": True, "overlay": "both"}])
@pytest.mark.parametrize(
    "value", [np.uint8(0), np.uint8(255), np.uint16(65535), np.float32(0.1), np.float32("nan")]
)
@pytest.mark.parametrize("axes", ["YX", "ZYX"])
def test_flat_images_give_no_angle(analyze, tmp_path, axes, value, options):
    data = np.full((16, 24, 24)[-len(axes) :], value)
    ran = analyze(forms.imagej(tmp_path / "a.tif", data, axes), **options)
    assert ran.status == 0 and np.isnan(ran.angles).all()
    assert "Warning" in ran.messages and ran.rows[0]["warnings"]


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_the_values_does_not_matter(analyze, tmp_path, scale):
    assert analyze(forms.imagej(tmp_path / "a.tif", STACK * np.float32(scale))).angles == [TRUTH]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma_gradient": -1}, "sigma_gradient must be"),
        ({"sigma_window": 1e9}, "sigma_window"),
        ({"sigma_gradient": 1e5}, "sigma_gradient"),
        ({"sigma_window": "nan"}, "sigma_window must be"),
        ({"shrink_z": 62.5}, "0.625"),
        ({"spacing": "1,1"}, "z,y,x"),
        ({"spacing": "2,0,5,0,5"}, "2,0.5,0.5"),
        ({"channels": 2}, "has 1"),
        ({"series": 2}, "has only 1"),
        ({"axes": "CZYX"}, "stored as ZYX"),
    ],
)
def test_bad_options(analyze, stack, options, message):
    ran = analyze(stack, **options)
    assert ran.status != 0 and message in ran.messages and ran.files == []


def test_a_mask_of_another_shape(analyze, stack, tmp_path):
    ran = analyze(stack, mask=forms.plain(tmp_path / "mask.tif", STACK[:, 1:]))
    assert ran.status != 0 and "24 × 47 × 56" in ran.messages and ran.files == []


def test_a_batch_goes_on_past_a_bad_file(analyze, tmp_path):
    for name in "abc":
        forms.imagej(tmp_path / f"{name}.tif")
    (tmp_path / "b.tif").write_bytes((tmp_path / "b.tif").read_bytes()[:9000])
    ran = analyze(tmp_path)
    assert ran.status != 0 and "b.tif is damaged" in ran.messages
    assert [row["image"] for row in ran.rows] == ["a.tif", "c.tif"]
    assert not [name for name in ran.files if name.startswith("b")]


def test_a_full_disk_leaves_nothing_half_written(stack, tmp_path):
    resource = pytest.importorskip("resource")
    fiji_st.analyze(STACK, spacing=SPACING)  # compiles, so that the limit meets only our output
    ran = subprocess.run(
        [sys.executable, "-m", "fiji_st", "analyze", stack, "-o", tmp_path / "out"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 1 and "Cannot write" in ran.stderr and "Traceback" not in ran.stderr
    assert list((tmp_path / "out").glob("*")) == []


def test_results_are_not_overwritten_unasked(analyze, stack):
    first = analyze(stack)
    assert "overwrite" in analyze(stack, output=first.output, shrink_z=0.5).messages
    assert first.angles == [TRUTH]
    assert analyze(stack, output=first.output, shrink_z=0.5, overwrite=True).angles != [TRUTH]


def test_equal_names_in_two_folders(analyze, tmp_path):
    paths = []
    for folder, data in [("left", STACK), ("right", forms.OTHER)]:
        (tmp_path / folder).mkdir()
        paths.append(forms.imagej(tmp_path / folder / "a.tif", data))
    ran = analyze(*paths, maps="azimuth")
    assert [row["image"] for row in ran.rows] == ["left/a.tif", "right/a.tif"]
    maps = [fiji_st.read_image(path).data for path in sorted(ran.output.glob("*_azimuth.tif"))]
    assert [np.nanmedian(data) for data in maps] == pytest.approx([AZIMUTH, -50], abs=0.5)


def test_names_stay_text_in_a_spreadsheet(analyze, tmp_path):
    ImagejRoi(roitype=ROI_TYPE.RECT, name="=A1", right=40, bottom=40).tofile(tmp_path / "a.roi")
    (row,) = analyze(forms.imagej(tmp_path / "=1+1.tif"), regions=tmp_path / "a.roi").rows
    assert (row["image"], row["region"]) == ("'=1+1.tif", "'=A1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_typed_by_hand(analyze, tmp_path, encoding):
    text = "# in µm\r\nspacing = 0,8; 0,4; 0,4\r\nsigma_window = 1,2\r\n"
    (tmp_path / "settings.txt").write_bytes(text.encode(encoding))
    ran = analyze(forms.plain(tmp_path / "a.tif"), settings=tmp_path / "settings.txt")
    assert ran.angles == [TRUTH]
