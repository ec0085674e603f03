"""Batches account for every file, records repeat their runs, and reruns harm and mislead nobody."""

import csv
import dataclasses
import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest
import roifile
import tifffile

import fiji_st as fs
from fiji_st._cli.main import main
from fiji_st._io.read import read_image
from fiji_st._options.combine import settings_for
from fiji_st._options.commands import all_commands
from fiji_st._output import writers
from fiji_st._output.folder import OutputFolder, extended_length, scratch_folder
from fiji_st._run.record import Run
from fiji_st._run.row_warnings import with_warnings
from fiji_st._run.scenes import run_on_image
from tests.phantoms import axis_of, thin_lines

LEFT = roifile.ImagejRoi.frompoints([[4, 4], [36, 4], [36, 44], [4, 44]], name="left").tobytes()
QUICK = ("--overlay", "none", "--maps", "azimuth", "--sigma-window", 2)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FIJI_DIR", "none")


def save(path, *azimuths, **metadata):
    """Lines at each of the azimuths, side by side."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pixels = np.hstack([thin_lines(axis_of(azimuth), (48, 48)) for azimuth in azimuths])
    tifffile.imwrite(path, pixels.astype("f4"), imagej=True, metadata=metadata)
    return Path(path)


def shell(*arguments):
    return main(list(map(str, arguments)))


def rows(folder):
    with Path(folder, "summary.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def angles(folder):
    return {row["image"]: round(float(row["azimuth_deg"]) / 5) * 5 for row in rows(folder)}


def record(folder):
    return json.loads(Path(folder, "analyze_run.json").read_text("utf-8"))


def save_open_image(image, path=None, rois=(), overwrite=False, **options):
    """What ImageJ's side does with an open image and an output folder."""
    command = all_commands()["analyze"]
    settings = settings_for(command, {"overlay": "none", "maps": "azimuth"} | options)[0]
    run = Run(command, settings, OutputFolder(Path("out"), overwrite=overwrite), adding=True)
    run.save(run_on_image(command, image, settings, rois=rois, path=path), path)
    run.finish()


def test_every_file_is_measured_or_accounted_for(capsys):
    save("day/a.tif", 30), save("day/treated/a.tif", -60), save("day/mask.tif", 0)
    Path("day/b.oir").write_bytes(bytes(99)), Path("day/notes.txt").touch()
    assert shell("analyze", "day", "-o", "one", "--mask", "day/mask.tif", *QUICK) == 1
    told = capsys.readouterr().err
    assert all(name in told for name in ("b.oir", "notes.txt", "treated", "mask.tif"))
    assert list(angles("one")) == ["a.tif"]
    assert sorted(map(tuple, record("one")["passed_over"].values())) == [
        ("mask.tif",),
        ("notes.txt",),
        ("treated",),
    ]
    Path("day/b.oir").unlink(), Path("day/mask.tif").unlink()
    for _ in range(2):
        assert shell("analyze", "day", "-o", "day/out", "--subfolders", "--overwrite", *QUICK) == 0
        assert angles("day/out") == {"a.tif": 30, "treated/a.tif": -60}


@pytest.mark.parametrize("inputs", ["day [1]", "day [1]/*.tif"])
def test_our_own_maps_are_no_specimens_even_without_their_record(inputs):
    save("day [1]/a.tif", 30), save("day [1]/a_energy_drink.tif", -60)
    for _ in range(2):
        assert shell("analyze", inputs, "-o", "day [1]", "--overwrite", "--maps", "energy") == 0
        assert angles("day [1]") == {"a.tif": 30, "a_energy_drink.tif": -60}
        Path("day [1]/analyze_run.json").unlink()


def test_corrected_images_are_specimens_unless_their_sources_are_there():
    save("day/a.tif", 30)
    for folder, name in (("fixed", "a_corrected.tif"), ("day", "a.tif")):
        assert shell("preprocess", "day/a.tif", "-o", folder) == 0
        assert shell("analyze", folder, "-o", f"of_{folder}", *QUICK) == 0
        assert angles(f"of_{folder}") == {name: 30}


@pytest.mark.parametrize("option", ["--mask", "--regions"])
def test_no_input_is_overwritten_or_removed(capsys, option):
    save("a.tif", 30)
    assert shell("analyze", "a.tif", "-o", ".", *QUICK) == 0
    tifffile.imwrite("a_azimuth.tif", np.ones((48, 48), "u1"))
    before = Path("a_azimuth.tif").read_bytes()
    again = ("analyze", "a.tif", "-o", ".", "--overwrite", option, "a_azimuth.tif")
    assert shell(*again, *QUICK) == 1 and "is an input" in capsys.readouterr().err
    assert shell(*again, *QUICK, "--maps", "none") == 0
    assert Path("a_azimuth.tif").read_bytes() == before


def test_what_an_input_folder_holds_or_lies_in_is_never_replaced():
    save("tracks/a.tif", 30)
    for output, name in (("tracks", "a.tif"), (".", "tracks")):
        for protected in ("tracks", "tracks/a.tif"):
            folder = OutputFolder(Path(output), overwrite=True, inputs=[Path(protected)])
            with pytest.raises(fs.InputError, match="is an input"):
                folder.write({name: Path.touch})


def test_a_rerun_removes_its_images_stale_files_and_no_others():
    save("a.tif", 30), save("b.tif", -60)
    assert shell("analyze", "a.tif", "b.tif", "-o", "out", *QUICK, "--block-size", 16) == 0
    theirs = record("out")
    theirs["inputs"][0]["files"] += ["../b.tif", ".."]
    Path("out/analyze_run.json").write_text(json.dumps(theirs))
    assert shell("analyze", "a.tif", "-o", "out", *QUICK, "--maps", "energy", "--overwrite") == 0
    left = {path.name for path in Path("out").iterdir()}
    assert {"a_energy.tif", "b_azimuth.tif"} <= left and Path("b.tif").exists()
    assert not left & {"a_azimuth.tif", "a_block_azimuth.tif", "blocks.csv"}
    assert shell("analyze", "b.tif", "-o", "out", *QUICK, "--maps", "none", "--overwrite") == 0
    assert [path.name for path in Path("out").glob("*.tif")] == ["a_energy.tif"]


def test_a_table_that_is_open_elsewhere_is_named_and_nothing_is_lost(monkeypatch, capsys):
    assert shell("analyze", save("a.tif", 30), "-o", "out", *QUICK) == 0
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    replace = Path.replace

    def as_on_windows(source, target):
        if source == Path("out/summary.csv").absolute():
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert shell("analyze", save("a.tif", -60), "-o", "out", *QUICK, "--overwrite") == 1
    assert "summary.csv cannot be replaced" in capsys.readouterr().err
    assert {name: Path("out", name).read_bytes() for name in before} == before
    monkeypatch.setattr(Path, "replace", replace)
    assert shell("analyze", "a.tif", "-o", "out", *QUICK, "--overwrite") == 0
    assert angles("out") == {"a.tif": -60}


def fill_the_disk_at(name, *arguments):
    write = writers.write_stack

    def or_fail(path, *more, **options):
        if path.name == name:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, *more, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writers, "write_stack", or_fail)
        assert shell(*arguments) == 1
    return Path("out/a_azimuth.tif").stat().st_mtime_ns


def test_a_batch_in_memory_goes_on_after_a_full_disk():
    save("day/a.tif", 30), save("day/b.tif", -60), save("day/c.tif", 0)
    arguments = ("analyze", "day", "-o", "out", *QUICK)
    written = fill_the_disk_at("b_azimuth.tif", *arguments)
    assert shell(*arguments) == 0
    assert angles("out") == {"a.tif": 30, "b.tif": -60, "c.tif": 0}
    assert Path("out/a_azimuth.tif").stat().st_mtime_ns == written
    assert not Path("out/analyze.unfinished").exists()


def test_an_unfinished_run_of_format_1_goes_on_as_it_began():
    save("day/a.tif", 30), save("day/b.tif", -60)
    arguments = ("analyze", "day", "-o", "out", "--maps", "azimuth")
    written = fill_the_disk_at("b_azimuth.tif", *arguments, "--method", "tensor")
    state = Path("out/analyze.unfinished/run.json")
    old = json.loads(state.read_bytes()) | {"format_version": 1, "version": "0.1.0"}
    old["options"] = {k: v for k, v in old["options"].items() if k not in ("method", "figures")}
    state.write_text(json.dumps(old))
    assert shell(*arguments, "--detrend") == 1
    assert shell(*arguments) == 0
    assert angles("out") == {"a.tif": 30, "b.tif": -60}
    assert [row["method"] for row in rows("out")] == ["tensor", "tensor"]
    assert shell("analyze", "day", "-o", "tensor", "--method", "tensor") == 0
    assert rows("out") == rows("tensor")
    assert Path("out/a_azimuth.tif").stat().st_mtime_ns == written


def test_a_record_repeats_a_sequence_and_the_format_of_its_maps():
    for z in range(5):
        save(f"slices/z{z}.tif", 30)
    assert shell("analyze", "slices", "--sequence", "--format", "zarr", "-o", "out", *QUICK) == 0
    assert shell("analyze", "slices", "--settings", "out/analyze_run.json", "-o", "again") == 0
    assert rows("again") == rows("out") and Path("again/slices_azimuth.ome.zarr").is_dir()
    assert shell("analyze", "slices/*.tif", "--sequence", "-o", "files") == 1


def test_a_record_made_in_imagej_keeps_voxel_size_and_selection():
    path = save("a.tif", 45, -60).absolute()
    corrected = {"spacing": (1.0, 3**0.5), "unit": "µm", "spacing_source": "file"}
    save_open_image(dataclasses.replace(read_image(path), **corrected), path, [LEFT])
    assert angles("out") == {"a.tif": 30}
    assert shell("analyze", "--settings", "out/analyze_run.json", "-o", "again") == 0
    assert shell("analyze", "--settings", "again/analyze_run.json", "-o", "third") == 0
    assert rows("third") == rows("again") == rows("out")
    in_python = fs.analyze(path.rename("moved.tif"), settings="out/analyze_run.json")
    assert in_python.summary()["azimuth_deg"] == pytest.approx(30, abs=2)

    assert shell("analyze", save("b.tif", 0), "--settings", "out/analyze_run.json", "-o", "b") == 0
    assert rows("b")[0]["region"] == "all" and "another image's" in rows("b")[0]["warnings"]
    save("a.tif", 0, 0)
    assert shell("analyze", "--settings", "out/analyze_run.json", "-o", "changed") == 0
    assert "not the pixels" in rows("changed")[0]["warnings"]


def test_a_record_tells_of_a_mask_that_has_changed():
    tifffile.imwrite("mask.tif", np.ones((48, 48), "u1"))
    assert shell("analyze", save("a.tif", 30), "-o", "out", "--mask", "mask.tif", *QUICK) == 0
    tifffile.imwrite("mask.tif", np.tri(48, dtype="u1"))
    assert shell("analyze", "--settings", "out/analyze_run.json", "-o", "again") == 0
    assert "mask.tif has changed" in rows("again")[0]["warnings"]


def test_open_images_are_added_to_a_folder():
    paths = [save(*each).absolute() for each in (("a.tif", 30), ("b.tif", -60), ("x/a.tif", 45))]
    save_open_image(read_image(paths[0]), paths[0])
    first = rows("out")
    save_open_image(read_image(paths[1]), paths[1], sigma_window=3)
    save_open_image(read_image(paths[2]), paths[2])
    assert angles("out") == {"a.tif": 30, "b.tif": -60, "a.tif (2)": 45}
    with pytest.raises(fs.InputError, match="overwrite"):
        save_open_image(read_image(paths[1]), paths[1])
    save_open_image(read_image(save("b.tif", 0)), paths[1], overwrite=True, sigma_window=4)
    assert angles("out") == {"a.tif": 30, "a.tif (2)": 45, "b.tif": 0} and rows("out")[:1] == first
    assert shell("analyze", "--settings", "out/analyze_run.json", "-o", "again") == 0
    numbers = [[list(row.values())[1:] for row in rows(folder)] for folder in ("out", "again")]
    assert numbers[0] == numbers[1]


def test_python_measures_in_the_regions_that_it_is_given():
    path = save("a.tif", 70, 0, 0, ROI=LEFT)
    Path("left.roi").write_bytes(LEFT)
    Path("typed.txt").write_text("regions = left.roi")
    for options in ({"stored_rois": True}, {"regions": "left.roi"}, {"settings": "typed.txt"}):
        assert fs.analyze(path, **options).summary()["azimuth_deg"] == pytest.approx(70, abs=2)
    with pytest.warns(fs.FiberWarning, match="series and level"):
        fs.analyze(read_image(path), level=1)


def test_a_rows_warning_stays_out_of_the_others():
    table = [{"warnings": "Too few fibers. They cross.", "n": 1}, {"warnings": "", "n": 2}]
    told = ["Region 1: Too few fibers.", "Region 1: They cross.", "It fades."]
    assert [list(row.items()) for row in with_warnings(table, ["No z."], told)] == [
        [("n", 1), ("warnings", "No z. It fades. Too few fibers. They cross.")],
        [("n", 2), ("warnings", "No z. It fades.")],
    ]


def test_a_warning_that_names_a_region_goes_into_its_row():
    table = [{"region": "a"}, {"region": "a, b"}, {"region": "c"}]
    noted = with_warnings(table, [], ["Region a, b: They cross.", "Region c: It is empty."])
    assert [row["warnings"] for row in noted] == ["", "They cross.", "It is empty."]


@pytest.mark.skipif(os.name == "nt", reason="rights are not modes there")
def test_files_are_built_in_a_folder_with_the_usual_rights():
    Path("usual").mkdir()
    with scratch_folder(Path()) as folder:
        assert folder.stat().st_mode == Path("usual").stat().st_mode


def test_the_form_of_windows_paths_that_has_no_limit():
    assert extended_length(r"C:\a") == r"\\?\C:\a" == extended_length(r"\\?\C:\a")
    assert extended_length(r"\\server\share\a") == r"\\?\UNC\server\share\a"
