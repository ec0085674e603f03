"""From two folders to the report and the workbook, in the shell."""

import base64
import io
import json
import re
import sys
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from PIL import Image

from fiji_st import read_image
from fiji_st._cli.main import main
from fiji_st._options.commands import all_commands
from fiji_st._options.commands.analyze import AnalyzeSettings
from fiji_st._output.workbook import write_workbook
from fiji_st._run.scenes import run_on_image
from fiji_st.groups import compare_groups
from tests.paper.helpers import column, read_csv, run, save
from tests.phantoms import axis_of, thin_lines
from tests.tissue import tissue

# Windows allows fewer characters in a file's name.
AWKWARD = "=Zoë & 心筋 'x'" + ("" if sys.platform == "win32" else '"><script>alert(1)<')


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)

    def pictures(self, kind):
        start = f"data:image/{kind};base64,"
        return [base64.b64decode(k.removeprefix(start)) for k in self.links if k.startswith(start)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    run("example", "-o", folder)
    images = folder / "example_study"
    run("analyze", images, "--subfolders", "--maps", "none", "-o", folder / "results")
    run("groups", folder / "results", "-o", folder / "comparison", "--figures", "svg")
    return folder


def test_the_example_study_shows_the_difference_that_was_simulated(study):
    truth = column(read_csv(study / "example_truth.csv"), "order_parameter").reshape(2, 6)
    order, direction = read_csv(study / "comparison" / "groups.csv")
    assert (order["group"], order["reference"], order["n"]) == ("treated", "control", 6)
    assert order["difference_low"] < truth[1].mean() - truth[0].mean() < order["difference_high"]
    assert order["p_value"] < 0.01 and direction["p_value"] > 0.1
    assert direction["mean"] == pytest.approx(30, abs=2) and not order["warnings"]
    assert ">treated<" in (study / "comparison" / "groups_plot.svg").read_text("utf-8")


def test_the_report_of_groups_is_whole_in_one_file(study, tmp_path):
    page = Page(study / "comparison" / "report.html")
    order = read_csv(study / "comparison" / "groups.csv")[0]
    assert f"{order['difference']:.3g} ({order['difference_low']:.3g} to" in page.text
    assert (len(page.pictures("jpeg")), len(page.pictures("svg+xml")), len(page.links)) == (
        12,
        1,
        13,
    )
    for words in ("12 images were measured", "0.5 × 0.5 µm", "unit of analysis was the image"):
        assert words in page.text
    assert "Welch" in page.text and "Virtanen P" in page.text
    compare_groups(study / "results").save_report(tmp_path / "own.html")
    assert Page(tmp_path / "own.html").text == page.text


def test_a_record_repeats_the_comparison(study, tmp_path):
    first = study / "comparison"
    run("groups", "--settings", first / "groups_run.json", "-o", tmp_path)
    for name in ("groups.csv", "groups.xlsx", "report.html"):
        assert (tmp_path / name).read_bytes() == (first / name).read_bytes()


def test_groups_that_differ_in_density_or_noise_are_warned_of(tmp_path):
    for group, condition in (("control", {}), ("dense", {"count": 60}), ("dim", {"photons": 10})):
        (tmp_path / "in" / group).mkdir(parents=True)
        for seed in range(3):
            simulated = tissue(seed, **{"count": 15, "shape": (160, 160)} | condition)
            save(tmp_path / "in" / group / f"{seed}.tif", simulated.image)
    run("analyze", tmp_path / "in", "--subfolders", "--maps", "none", "-o", tmp_path / "out")
    told = " ".join(compare_groups(tmp_path / "out").warnings)
    assert re.search(r"dense has [\d.]+ times the contrast", told)
    assert re.search(r"dim has [^?]* times the signal-to-noise ratio", told)


def test_a_batch_reports_failures_and_flagged_images_first_and_names_as_text(tmp_path):
    images, out = tmp_path / "images", tmp_path / "out"
    images.mkdir()
    save(images / f"{AWKWARD}.tif", thin_lines(axis_of(8), (64, 64)), (0.5, 0.5))
    save(images / "z_flat.tif", np.zeros((64, 64)), (0.5, 0.5))
    (images / "broken.tif").write_bytes(b"II*\0")
    assert main(["analyze", str(images), "-o", str(out), "-q", "--sigma-window", "1.25"]) == 1
    page = Page(out / "analyze_report.html")
    assert "script" not in page.tags and all(link.startswith("data:") for link in page.links)
    places = [page.text.index(text) for text in ("broken.tif was not", "z_flat.tif", AWKWARD)]
    assert places == sorted(places)
    flat, lined = (np.asarray(Image.open(io.BytesIO(k)), int) for k in page.pictures("jpeg"))
    assert (lined[..., 0] > lined[..., 1] + 80).sum() > 5 * (flat[..., 0] > flat[..., 1] + 80).sum()
    assert re.search("defaults, except for .*sigma_window = 1.25", page.text)
    assert "analyze_report.html" in json.loads((out / "analyze_run.json").read_bytes())["files"]

    header, *rows = openpyxl.load_workbook(out / "analyze_tables.xlsx")["summary"].iter_rows()
    written = read_csv(out / "summary.csv")
    assert [cell.value for cell in header] == list(written[0])
    assert (rows[0][0].value, rows[0][0].data_type) == (f"{AWKWARD}.tif", "s")
    orders = [row[list(written[0]).index("order_parameter")].value for row in rows]
    assert orders == [written[0]["order_parameter"], None]


def test_a_workbook_takes_any_text_and_many_columns(tmp_path):
    row = {f"c{k}": k for k in range(60)} | {"text": " a\x01\udcff<&> ", "none": np.inf, "x": 1e-30}
    write_workbook(tmp_path / "a.xlsx", {"wide": [row], "long": [{"a": 1}] * 100_001})
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(book["wide"].values)[1] == (*range(60), " a\ufffd\ufffd<&> ", None, 1e-30)
    assert "long.csv" in book["long"]["A2"].value


def test_plots_over_time_and_depth_follow_an_axis_through_90_degrees(tmp_path):
    planes = np.array([thin_lines(axis_of(azimuth), (48, 48)) for azimuth in (70, 85, 100, 115)])
    frames = save(tmp_path / "frames.tif", planes, (2, 1, 1), "TYX")
    run("analyze", frames, "-o", tmp_path / "t", "--figures", "pdf")
    for name in ("angle_over_time.pdf", "order_over_time.png", "overlay_t4.pdf"):
        assert (tmp_path / "t" / f"frames_{name}").stat().st_size > 1000
    settings = AnalyzeSettings(per_slice=True)
    stack = save(tmp_path / "stack.tif", planes, (2, 1, 1))
    for path, along, x in ((frames, "time", [1, 2, 3, 4]), (stack, "depth", [0, 2, 4, 6])):
        plots = run_on_image(all_commands()["analyze"], read_image(path), settings).plots()
        (angle,) = plots[f"angle_over_{along}"].curves.values()
        np.testing.assert_allclose(angle, [x, [70, 85, 100, 115]], atol=1)
        assert plots[f"order_over_{along}"].curves["order"][1].min() > 0.95


def test_the_methods_of_crossing_fibers_do_not_tell_of_crests(tmp_path):
    for name in "ab":
        save(tmp_path / f"{name}.tif", thin_lines(axis_of(30), (48, 48)).astype("f4"))
    run("crossing", tmp_path, "-o", tmp_path / "out")
    text = Page(tmp_path / "out" / "crossing_report.html").text
    assert "(Crossing Fibers)" in text
    assert "weighted by fiber length" not in text
