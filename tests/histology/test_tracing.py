import numpy as np
import pytest

from fiji_st import FiberWarning, InputError
from fiji_st.histology import panels

Y, X = np.mgrid[:128, :256]
LEVEL = np.cos(Y / 2.0)  # fibers at 0°, in two panels of 128


def line(y, x, azimuth, length):
    a = np.radians(azimuth)
    return np.array([[y, x], [y - length * np.sin(a), x + length * np.cos(a)]])


def test_lines_count_by_their_length():
    result = panels(LEVEL, panel_size=128, tracings=[line(100, 10, 10, 90), line(100, 10, 30, 30)])
    row = result.table[0]
    assert row["traced_azimuth_deg"] == pytest.approx(15)
    assert row["traced_uncertainty_deg"] == pytest.approx(np.sqrt(75))
    assert row["traced_length"] == pytest.approx(120)
    assert row["difference_deg"] == pytest.approx(-15, abs=0.1)
    assert np.isnan(result.table[1]["traced_azimuth_deg"])


def test_a_line_is_shared_between_panels_and_measured_in_microns():
    result = panels(LEVEL, (1, 0.5), panel_size=128, tracings=[[[70, 107.5], [10, 227.5]]])
    assert result["traced_azimuth_deg"] == pytest.approx(45)
    assert result["traced_length"] == pytest.approx(np.array([10, 50]) * 2**0.5, abs=0.7)


def test_the_stairs_of_a_freehand_line_are_no_directions():
    x = np.arange(5, 120)
    row = panels(LEVEL, panel_size=128, tracings=[np.c_[np.round(100 - 0.364 * x), x]]).table[0]
    assert row["traced_azimuth_deg"] == pytest.approx(20, abs=0.6)
    assert row["traced_uncertainty_deg"] < 2


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, np.sqrt((9 + 144) / 2)),
        ({"tracing_weights": "confidence"}, np.sqrt((9 + 0.25 * 144) / 1.25)),
        ({"tracing_weights": "certainty"}, np.sqrt((9 + 144) / 2)),
        ({"min_confidence": 0.5}, 3),
    ],
)
def test_the_rms_difference_and_its_weights(options, expected):
    lines = [line(60, 10, 3, 80), line(60, 140, -12, 80)]
    result = panels(LEVEL, panel_size=128, tracings=lines, confidence=[1, 0.25], **options)
    assert result.summary[0]["rms_difference_deg"] == pytest.approx(expected, abs=0.05)


def test_doubtful_tracings():
    with pytest.warns(FiberWarning, match="another image"):
        panels(LEVEL, tracings=[line(900, 900, 0, 20), np.zeros((2, 2))])
    with pytest.warns(FiberWarning, match="no confidence"):
        panels(LEVEL, tracings=[line(9, 9, 0, 20)], tracing_weights="confidence")
    with pytest.raises(InputError, match="from 0 to 1"):
        panels(LEVEL, tracings=[line(9, 9, 0, 20)], confidence=[80])
    with pytest.raises(InputError, match="points"):
        panels(LEVEL, tracings=line(9, 9, 0, 20))


@pytest.mark.parametrize(
    "text",
    [
        "panel,azimuth_deg,confidence\n1,3,1\n2,168,0.25\n",
        "\ufeffConfidence;Panel;Azimuth_deg\r\n0,25;2;-12\r\n1;1;2,5\r\n1;1;3,5\r\n",
    ],
)
def test_an_experts_angles_come_as_a_table(tmp_path, text):
    (file := tmp_path / "expert.csv").write_text(text, "utf-8")
    result = panels(LEVEL, panel_size=128, tracings=file, tracing_weights="confidence")
    assert result["traced_azimuth_deg"] == pytest.approx([3, -12])
    assert result["traced_confidence"].tolist() == [1, 0.25]
    assert np.isnan(result["traced_length"]).all()
    assert result.summary[0]["rms_difference_deg"] == pytest.approx(6, abs=0.05)
    sure = panels(LEVEL, panel_size=128, tracings=file, min_confidence=0.5).summary[0]
    assert (sure["panels_compared"], round(sure["rms_difference_deg"])) == (1, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,3\n2,5", "names its columns"),
        ("panel,azimuth_deg\n0,3", "counted from 1"),
        ("panel,azimuth_deg\n3,3", "only 2"),
        ("panel,azimuth_deg\n1,3000", "degrees"),
        ("panel,azimuth_deg,confidence\n1,3,80", "from 0 to 1"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, words):
    (file := tmp_path / "expert.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        panels(LEVEL, panel_size=128, tracings=file)
