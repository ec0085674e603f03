"""Compare Groups finds the groups and the animals, and says how else they differ."""

import csv
import doctest
import json
import unicodedata

import numpy as np
import openpyxl
import pytest
from scipy import stats

from fiji_st import InputError
from fiji_st.groups import compare_groups

WT, KO = [0.30, 0.34, 0.38, 0.31], [0.50, 0.56, 0.62, 0.45]


def run_of(folder, rows, settings=(), spacing=(0.5, 0.5), root="/data"):
    """A run's folder. Each row is a dict with the image's `path` and any of the columns."""
    folder.mkdir(parents=True)
    usual = {"channel": 1, "frame": 1, "region": "all", "azimuth_deg": 10, "elevation_deg": "NaN"}
    table = [{"image": row["path"].rpartition("/")[2]} | usual | row for row in rows]
    entries = {
        row["image"]: {"path": f"{root}/{row.pop('path')}", "name": row["image"], "files": []}
        | {"spacing": spacing, "unit": "µm", "warnings": []}
        for row in table
    }
    with (folder / "summary.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table)
    record = {"format_version": 2, "version": "1", "command": "analyze", "settings": dict(settings)}
    (folder / "analyze_run.json").write_text(json.dumps(record | {"inputs": [*entries.values()]}))
    return folder


def rows_of(pattern, orders, **columns):
    return [
        {"path": pattern.format(k + 1), "order_parameter": order}
        | {name: values[k] for name, values in columns.items()}
        for k, order in enumerate(orders)
    ]


def order_row(comparison):
    (row,) = (row for row in comparison.comparisons if row["measure"] == "order_parameter")
    return row


def assert_is_ko_less_wt(comparison, group="ko", reference="wt"):
    row = order_row(comparison)
    assert (row["group"], row["reference"], row["n"], row["reference_n"]) == (
        group,
        reference,
        4,
        4,
    )
    assert (row["mean"], row["reference_mean"]) == pytest.approx((0.5325, 0.3325))
    assert row["p_value"] == pytest.approx(stats.ttest_ind(KO, WT, equal_var=False).pvalue)


def test_the_docstrings_example():
    (example,) = doctest.DocTestFinder().find(compare_groups, globs={})
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))


def test_groups_are_the_folders_of_the_images_or_else_of_the_results(tmp_path):
    one = run_of(tmp_path / "one", rows_of("ko/k{}.tif", KO) + rows_of("wt/w{}.tif", WT))
    comparison = compare_groups(one)
    assert_is_ko_less_wt(comparison)
    assert not comparison.warnings
    assert [row["order_parameter"] for row in comparison.values] == WT + KO
    assert comparison.means[0]["sd"] == pytest.approx(np.std(WT, ddof=1))
    runs = [
        run_of(tmp_path / "two" / "ko", rows_of("k{}.tif", KO), root="C:\\data"),
        run_of(tmp_path / "two" / "wt", rows_of("w{}.tif", WT), root="C:\\data"),
    ]
    assert_is_ko_less_wt(compare_groups(runs))
    assert_is_ko_less_wt(compare_groups(tmp_path / "two"))
    assert "one group" in compare_groups(runs[0]).warnings[0]


@pytest.mark.parametrize(
    ("reference", "group"), [("treated", "untreated"), ("day1", "day10"), ("KO", "KO rescue")]
)
def test_a_name_within_another_does_not_take_its_images(tmp_path, reference, group):
    rows = rows_of(group + "_{}.tif", KO) + rows_of(reference.upper() + "-{}.tif", WT)
    run = run_of(tmp_path / "run", rows + rows_of("beads{}.tif", [0.9]))
    comparison = compare_groups(run, groups=f"{reference}, {group}")
    assert_is_ko_less_wt(comparison, group, reference)
    assert comparison.warnings == ("In no group, and so left out: beads1.tif.",)
    with pytest.raises(InputError, match="No image is in the group 'sham'"):
        compare_groups(run, groups=f"{reference}, sham")


@pytest.mark.parametrize(("pattern", "animal"), [("Mouse_0{}-", "mouse"), ("m{}/", "folder")])
def test_cells_count_once_for_their_image_and_images_for_their_animal(tmp_path, pattern, animal):
    rows = []
    for group, first, orders in (("wt", 1, WT), ("ko", 5, KO)):
        for number, order in enumerate(orders, first):
            start = f"{group}/{pattern.format(number)}{number}"
            rows += [{"path": f"{start}a.tif", "order_parameter": order - 0.1, "region": "1"}]
            rows += [
                {"path": f"{start}b.tif", "order_parameter": order + more, "region": str(cell)}
                for cell, more in enumerate((0.0, 0.1, 0.2))
            ]
    run = run_of(tmp_path / "run", rows)
    comparison = compare_groups(run, animal=animal)
    assert_is_ko_less_wt(comparison)
    assert order_row(comparison)["counted"] == "animals" and comparison.values[0]["images"] == 2
    by_image = compare_groups(run)
    assert order_row(by_image)["n"] == 8
    assert ("animal=folder" in " ".join(by_image.warnings)) == (animal == "folder")


def test_pairs(tmp_path):
    expected = pytest.approx(stats.ttest_rel(KO, WT).pvalue)
    sides = rows_of("wt/rat{}L.tif", WT) + rows_of("ko/rat{} right.tif", KO)[::-1]
    run = run_of(tmp_path / "sides", [r | {"path": r["path"].replace("L", "_L")} for r in sides])
    unpaired = compare_groups(run, animal="rat")
    assert_is_ko_less_wt(unpaired)
    assert "switch on paired" in order_row(unpaired)["warnings"]
    assert order_row(compare_groups(run, animal="rat", paired=True))["p_value"] == expected
    with pytest.raises(InputError, match="no animal is in both"):
        compare_groups(run, paired=True)
    regions = rows_of("{}.tif", WT, region=["stroma"] * 4)
    regions += rows_of("{}.tif", KO, region=["tumour-2"] * 4)
    run = run_of(tmp_path / "regions", regions)
    assert order_row(compare_groups(run, groups="stroma,tumour"))["p_value"] == expected
    assert compare_groups(run, region="stroma").means[0]["mean"] == pytest.approx(0.3325)


def test_channels_and_further_groups_are_compared_apart_and_adjusted_for(tmp_path):
    rows = []
    for channel in (1, 2):
        for group, orders in (("wt", WT), ("ko", KO), ("het", np.add(WT, 0.05 * channel))):
            rows += rows_of(f"{group}{{}}.tif", orders, channel=[channel] * 4, voxels=orders)
    run = run_of(tmp_path / "run", rows)
    found = compare_groups(run, groups="wt,het,ko", measures="voxels").comparisons
    assert [row["difference"] for row in found] == pytest.approx([0.05, 0.2, 0.15, 0.1, 0.2, 0.1])
    least = min(found, key=lambda row: row["p_value"])
    assert least["p_adjusted"] == pytest.approx(6 * least["p_value"])
    with pytest.raises(InputError, match="order_parameter, voxels"):
        compare_groups(run, measures="coherence")


def test_directions_are_axes(tmp_path):
    rows = rows_of("wt/w{}.tif", WT, azimuth_deg=[88, 89, -89, -88])
    rows += rows_of("ko/k{}.tif", KO, azimuth_deg=[-78, -79, -81, -82])
    row = compare_groups(run_of(tmp_path / "run", rows)).comparisons[1]
    assert (row["measure"], row["warnings"]) == ("direction", "")
    assert (row["difference"], row["reference_mean"]) == pytest.approx((10, 90))
    rows = rows_of("wt/w{}.tif", WT[:3], azimuth_deg=[0, 60, -50]) + rows[5:]
    row = compare_groups(run_of(tmp_path / "any", rows)).comparisons[1]
    assert "disagree" in row["warnings"] and "below 0.1" in row["warnings"]


@pytest.mark.parametrize(
    ("name", "mean"),
    [
        ("long_axis_deg", 90),
        ("helix_angle_deg", 90),
        ("angle_to_long_axis_deg", 0),
        ("azimuth_se_deg", 0),
    ],
)
def test_only_axes_wrap_around(tmp_path, name, mean):
    run = run_of(tmp_path / "run", rows_of("{}.tif", WT, **{name: [80, -80, 85, -85]}))
    assert compare_groups(run, measures=name).means[0]["mean"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"settings": {"sigma_window": 3}}, "sigma_window is 2 in wt; 3 in ko"),
        ({"settings": {"sigma_window": 2, "opacity": 0.2}}, None),
        ({"spacing": (0.25, 0.25)}, "0.5 × 0.5 µm in wt; 0.25 × 0.25 µm in ko"),
        ({"spacing": (0.501, 0.501)}, None),
        ({"energy_mean": [40, 44, 48, 52]}, "ko has 2 times the contrast of wt"),
        ({"signal_to_noise": [5, 5.5, 6, 6.5]}, "0.5 times the signal-to-noise ratio"),
        ({"fibers": ["bright", "dark"] * 2}, "dark in others"),
        ({"energy_mean": [2, 400, 9, 100]}, None),
        ({"elevation_deg": [0] * 4}, "2D in wt; 3D in ko"),
    ],
)
def test_other_differences_are_told(tmp_path, change, told):
    usual = {"settings": {"sigma_window": 2}, "spacing": (0.5, 0.5)}
    usual["energy_mean"] = usual["signal_to_noise"] = [10, 11, 12, 13]
    for group, orders, values in (("wt", WT, dict(usual)), ("ko", KO, usual | change)):
        settings, spacing = values.pop("settings"), values.pop("spacing")
        run_of(tmp_path / group, rows_of(group + "/{}.tif", orders, **values), settings, spacing)
    warnings = order_row(compare_groups(tmp_path))["warnings"]
    assert told in warnings if told else not warnings


def test_an_image_is_never_counted_twice_or_dropped_in_silence(tmp_path):
    rows = rows_of("wt/w{}.tif", [*WT, "NaN"]) + rows_of("ko/k{}.tif", KO)
    run = run_of(tmp_path / "first", rows)
    comparison = compare_groups([run, run / "summary.csv"])
    assert_is_ko_less_wt(comparison)
    assert "left out of it: w5.tif" in comparison.warnings[0]
    run_of(tmp_path / "again", rows)
    with pytest.raises(InputError, match="twice"):
        compare_groups(tmp_path)


NAMES = ["007.tif", "Zoë, left.tif", "a b.tif", "=d.tif", "e.tif", "f.tif", "g.ome.tif", "h.tif"]
LINES = [["image", "group"], *([name, "wt" if k < 4 else "ko"] for k, name in enumerate(NAMES))]


def typed(delimiter=",", lines=LINES, end="\n"):
    quoted = ([f'"{cell}"' if delimiter in cell else cell for cell in line] for line in lines)
    return end.join(delimiter.join(line) for line in quoted)


@pytest.fixture
def named_run(tmp_path):
    pairs = zip(NAMES, WT + KO, strict=True)
    return run_of(tmp_path / "run", [{"path": n, "order_parameter": order} for n, order in pairs])


@pytest.mark.parametrize(
    "content",
    [
        typed().encode("utf-8-sig"),
        typed(";", end=";;\r\n").encode("cp1252"),
        typed("\t", end="\r").encode("utf-16"),
        typed(" ").encode(),
        ("sep=;\nBatch 3, May\n\n" + typed(";", end="\n;\n")).encode(),
        unicodedata.normalize("NFD", typed()).encode(),
        typed()
        .replace("image,group", "File Name , Condition")
        .replace("ko\nh", "KO\xa0\nh")
        .replace("h.tif,ko", "H.TIF,Ko")
        .encode(),
        typed().replace("007.tif", "7").replace(".ome", "").replace(".tif", "").encode(),
        typed(lines=[["", group, "note", name] for name, group in LINES]).encode(),
    ],
    ids=range(9),
)
def test_a_typed_table_opens_as_spreadsheets_save_it(named_run, tmp_path, content):
    (tmp_path / "groups.csv").write_bytes(content)
    comparison = compare_groups(named_run, group_table=tmp_path / "groups.csv")
    assert_is_ko_less_wt(comparison)
    assert not comparison.warnings


def test_a_workbook_of_groups_and_animals(named_run, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    sheet.append([None, "Mouse ID", None, "Image", "Group"])
    for number, (name, group) in enumerate(LINES[1:]):
        sheet.append([None, number // 2, None, name.replace("=", "'="), group])
    book.save(tmp_path / "groups.xlsx")
    row = order_row(compare_groups(named_run, group_table=tmp_path / "groups.xlsx"))
    assert (row["n"], row["counted"], row["difference"]) == (2, "animals", pytest.approx(0.2))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (typed(lines=LINES[1:]), "headings with image and group"),
        (typed() + "\ne.tif,wt", "Line 10 .* second group"),
        (typed().replace('"', ""), "Line 3 .* in quotes"),
        ("image,group,animal\ne,ko,1\nf,ko,", "Line 3 .* no animal"),
        ("image,group\nx,ko", "such as 007.tif"),
    ],
)
def test_a_doubtful_table_is_refused(named_run, tmp_path, text, told):
    (tmp_path / "groups.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=told):
        compare_groups(named_run, group_table=tmp_path / "groups.csv")


def test_peaks_are_axes_and_no_elevation_is_a_plain_number(tmp_path):
    peaks, elevations = [88, -88, 86, -86], [10] * 4
    rows = rows_of("{}.tif", WT, peak_1_deg=peaks, elevation_1_deg=elevations)
    folder = run_of(tmp_path / "run", rows)
    (mean,) = compare_groups(folder, measures="peak_1_deg").means
    assert abs(mean["mean"]) == pytest.approx(90)
    with pytest.raises(InputError, match="sign depends"):
        compare_groups(folder, measures="elevation_1_deg")
