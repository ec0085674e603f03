"""Large TIFFs, and OME-Zarr as another package reads it."""

import sys

import numpy as np
import pytest
import tifffile

import fiji_st
from fiji_st._arrays.disk_array import DiskArray
from fiji_st._arrays.lazy import LazyArray
from fiji_st._output.outcome import Stack
from fiji_st._output.tiff import write_stack
from fiji_st._output.volumes import Joined
from tests.large.helpers import assert_same_map, save, shell, texture


def read_levels(path):
    io, reader = (pytest.importorskip(f"ome_zarr.{name}") for name in ("io", "reader"))
    (image,) = reader.Reader(io.parse_url(path))()
    return [np.asarray(level) for level in image.data], image.metadata


@pytest.mark.parametrize("memory", ["auto", "12MB"])
def test_ome_zarr_has_the_maps_their_levels_and_the_calibration(tmp_path, memory):
    path = save(tmp_path / "a.tif", texture((35, 45, 601)))
    assert shell("analyze", path, "-o", tmp_path / "tiff") == 0
    assert shell("analyze", path, "-o", tmp_path, "--format", "zarr", "--memory", memory) == 0

    levels, about = read_levels(tmp_path / "a_anisotropy.ome.zarr")
    expected = tifffile.imread(tmp_path / "tiff" / "a_anisotropy.tif")
    assert_same_map("anisotropy", levels[0], expected)
    assert [(axis["name"], axis["unit"]) for axis in about["axes"]] == [
        (name, "micrometer") for name in "zyx"
    ]
    scales = [steps[0]["scale"] for steps in about["coordinateTransformations"]]
    assert scales == [[0.8, 0.5, 0.5], [0.8, 1, 1], [1.6, 2, 2]]
    assert about["coordinateTransformations"][1][1]["translation"] == [0, 0.25, 0.25]
    assert [level.shape for level in levels[1:]] == [(35, 23, 301), (18, 12, 151)]
    padded = np.pad(levels[0], [(0, 0), (0, 1), (0, 1)], constant_values=np.nan)
    means = np.ma.masked_invalid(padded).reshape(35, 23, 2, 301, 2).mean(axis=(2, 4))
    np.testing.assert_allclose(levels[1], means.filled(np.nan), rtol=1e-5)

    overlay = read_levels(tmp_path / "a_overlay.ome.zarr")[0][0]
    expected = tifffile.imread(tmp_path / "tiff" / "a_overlay.tif")
    assert_same_map("overlay", np.moveaxis(overlay, 0, -1), expected)
    assert fiji_st.read_image(tmp_path / "a_azimuth.ome.zarr").spacing == (0.8, 0.5, 0.5)


def test_upright_fibers_stay_upright_at_every_level(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.2, (2, 600, 600))
    path = save(tmp_path / "a.tif", (np.cos(np.arange(600) / 2) + noise).astype("f4"), "CYX")
    for more in ([], ["--overwrite"]):
        assert shell("analyze", path, "-o", tmp_path, "--format", "zarr", *more) == 0
    levels, about = read_levels(tmp_path / "a_azimuth.ome.zarr")
    assert [axis["name"] for axis in about["axes"]] == ["c", "y", "x"] and len(levels) == 3
    for level in levels:
        assert 0.4 < (level > 0).mean() < 0.6 and np.nanmin(np.abs(level)) > 70


def test_the_metadata_follows_the_specification(tmp_path):
    models = pytest.importorskip("ome_zarr_models.v04.image")
    path = save(tmp_path / "a.tif", texture((300, 300)))
    assert shell("analyze", path, "-o", tmp_path, "--format", "zarr") == 0
    for store in tmp_path.glob("*.ome.zarr"):
        image = models.Image.from_zarr(sys.modules["zarr"].open_group(store, mode="r"))
        assert len(image.attributes.multiscales[0].datasets) == 2


def test_a_missing_package_is_named_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "zarr", None)
    path = save(tmp_path / "a.tif", texture((50, 50)))
    assert shell("analyze", path, "-o", tmp_path / "out", "--format", "zarr") == 1
    assert "fiji-st[large]" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="the file would not be sparse")
@pytest.mark.parametrize("slices", [3, 1100])
def test_an_array_on_disk_becomes_a_tiff_without_a_copy(tmp_path, run_macro, slices):
    array = DiskArray.at(tmp_path / "a.raw", (slices, 1024, 1024), np.float32)
    array[-1, 1000:1002, 7] = 4.5
    data = LazyArray(Joined([array], 1, 3))
    write_stack(tmp_path / "a.tif", Stack(data, (2.0, 0.5, 0.5), "µm", stored=array))
    assert (tmp_path / "a.tif").samefile(array.path)
    mapped = tifffile.memmap(tmp_path / "a.tif", mode="r")
    assert mapped.shape == array.shape and mapped[-1, 1001, 7] == array[-1, 1001, 7] == 4.5
    printed = run_macro(
        'setBatchMode(true); run("TIFF Virtual Stack...", "open=[" + getArgument() + "]");'
        "setSlice(nSlices);"
        "getVoxelSize(x, y, z, unit); print(nSlices, getPixel(7, 1001), x, z);",
        str(tmp_path / "a.tif"),
    )
    assert printed.split()[-4:] == [str(slices), "4.5", "0.5", "2"]
