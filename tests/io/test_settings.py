"""Typed settings, macro options and records: what is written reads back, and no text crashes."""

import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fiji_st._core.errors import InputError
from fiji_st._java.macro_text import format_options, parse_options
from fiji_st._options.combine import settings_for
from fiji_st._options.commands import all_commands
from fiji_st._options.files import read_settings, settings_text
from fiji_st._options.host import HostSettings
from fiji_st._options.input import CallSettings

ANALYZE, PHANTOM = all_commands()["analyze"], all_commands()["phantom"]
OPTIONS = list(
    dict.fromkeys(
        option
        for each in (HostSettings, CallSettings, *(c.settings for c in all_commands().values()))
        for option in each.options().values()
    )
)
TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=12)
AWKWARD = st.text("0125,,.;-e #'\"[]=\\~a\n", max_size=12)
NAMES = st.text("ab é#'[]=,µ線", min_size=1, max_size=8).map(lambda text: f"x{text}y")
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | AWKWARD,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(AWKWARD, inner, max_size=2),
    max_leaves=4,
)
many = settings(max_examples=200)


def values_of(option):
    least, most = option.minimum, option.maximum
    if option.positive:
        least = least or 1
    whole = st.integers(*(None if end is None else int(end) for end in (least, most)))
    whole = whole.filter(lambda n: abs(n) < 1e15 and (least is None or n >= least))
    one = {
        bool: st.booleans(),
        int: whole,
        float: whole.map(float) | st.floats(least, most, allow_nan=False, allow_infinity=False),
        str: st.sampled_from(option.choices) if option.choices else NAMES,
        Path: NAMES.map(lambda name: Path("/day 1", name)),
    }[option.type]
    values = st.lists(one, min_size=1, max_size=4).map(tuple) if option.many else one
    return st.none() | values if option.optional else values


SOME_VALUE = st.sampled_from(OPTIONS).flatmap(lambda o: st.tuples(st.just(o), values_of(o)))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("settings") / "settings.txt"


@many
@given(SOME_VALUE)
def test_every_host_reads_back_what_we_write(file, pair):
    option, value = pair
    known, text = {option.name: option}, option.format(value)
    assert option.parse(text) == value
    macro = format_options({option.name: text, "last": True})
    assert option.parse(parse_options(macro, [*known, "last"])[option.name]) == value
    for content in (f'{option.name} = "{text}"  # a note', settings_text({option.name: value})):
        file.write_text(content, "utf-8")
        assert read_settings(file, known).values == {option.name: value}


@many
@given(st.sampled_from(OPTIONS), AWKWARD | TEXT | JSON)
@pytest.mark.filterwarnings("ignore::fiji_st.FiberWarning")
def test_any_value_gives_one_that_reads_back_or_a_message(option, given):
    try:
        value = option.parse(given)
    except InputError as error:
        assert option.name in str(error)
    else:
        assert option.parse(value) == value


@many
@given(st.lists(st.tuples(st.sampled_from(list(ANALYZE.settings.options())), AWKWARD | TEXT)), TEXT)
def test_any_text_gives_settings_or_a_message(file, lines, noise):
    file.write_text("".join(f"{name}={text}\n" for name, text in lines[:3]) + noise, "utf-8")
    macro = " ".join(f"{name}={text}" for name, text in lines[:3]) + noise
    for read in (
        lambda: settings_for(ANALYZE, {}, file),
        lambda: settings_for(ANALYZE, parse_options(macro, ANALYZE.settings.options())),
    ):
        with contextlib.suppress(InputError):
            assert isinstance(read()[0], ANALYZE.settings)


ENTRY = {"path": "/a.tif", "name": "a.tif", "axes": "YX", "shape": [4, 4], "spacing": [1, 1]}
ENTRY |= {"unit": "µm", "checksum": "0", "from_imagej": True, "rois": [], "settings": {}}
RECORD = json.loads(settings_text({"detrend": True}, sequence=False, inputs=[], checksums={}))


@many
@given(st.sampled_from([*RECORD, *ENTRY]), st.booleans(), JSON)
def test_a_record_with_any_value_gives_settings_or_a_message(file, key, is_in_entry, value):
    entry = ENTRY | {key: value} if is_in_entry else ENTRY
    record = RECORD | {"inputs": [entry]} | ({} if is_in_entry else {key: value})
    file.write_text(json.dumps(record), "utf-8")
    try:
        found = settings_for(ANALYZE, {}, file)[0]
    except InputError as error:
        assert file.name in str(error)
    else:
        assert all(isinstance(image.name, str) for image in found.origin.images)


@pytest.mark.parametrize(
    ("command", "name", "text", "expected"),
    [
        (ANALYZE, "spacing", "0,5", (0.5,)),
        (ANALYZE, "spacing", "1,05", (1.05,)),
        (ANALYZE, "spacing", "0,8,0,4,0,4", (0.8, 0.4, 0.4)),
        (ANALYZE, "spacing", "1,5; 1,25;1,25", (1.5, 1.25, 1.25)),
        (ANALYZE, "spacing", "1,5, 1,25, 1,25", (1.5, 1.25, 1.25)),
        (ANALYZE, "spacing", "2,0.5, 0.5", (2, 0.5, 0.5)),
        (ANALYZE, "spacing", "3,1,1", (3, 1, 1)),
        (ANALYZE, "spacing", "1;25", (1, 25)),
        (ANALYZE, "spacing", "1,25", "as in 1.25"),
        (ANALYZE, "spacing", "1,50", "as in 1.50"),
        (ANALYZE, "spacing", "1,5,1,5", "as in 1.5,1.5"),
        (ANALYZE, "spacing", "2,0,5,0,5", "as in 2,0.5,0.5"),
        (ANALYZE, "block_size", "7,5", "as in 7.5"),
        (ANALYZE, "block_size", "20,30", (20, 30)),
        (ANALYZE, "block_size", "1,000", "Write 1000 if it marks thousands, or 1 if"),
        (ANALYZE, "stain_vectors", "0,65,0,70,0,29", "as in 0.65,0.70,0.29"),
        (ANALYZE, "channels", "1,2", (1, 2)),
        (ANALYZE, "series", "10,000", "10000"),
        (ANALYZE, "series", "10.000", "10000"),
        (PHANTOM, "azimuths", "22,5", "as in 22.5"),
        (PHANTOM, "azimuths", "0,90", (0, 90)),
        (PHANTOM, "azimuths", "25,-50", (25, -50)),
    ],
)
def test_a_comma_is_read_rightly_or_named(command, name, text, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            settings_for(command, {name: text})
    else:
        found = settings_for(command, {name: text})[0]
        assert (getattr(found, name), found.origin.notes) == (expected, ())


def test_a_likely_pair_is_taken_with_a_warning():
    found = settings_for(ANALYZE, {"spacing": "2,1"})[0]
    assert found.spacing == (2, 1) and "write 2.1" in found.origin.notes[0]


@pytest.mark.parametrize(
    "line", ['"day #2.tif" # mine', "'day #2.tif'", "“day #2.tif”", "day #2.tif"]
)
def test_a_hash_in_a_path_is_no_comment(tmp_path, line):
    (tmp_path / "day #2.tif").touch()
    (tmp_path / "s.txt").write_text(f"mask = {line}\ndetrend # on\nshrink_z = 0,5 #half", "utf-8")
    found = settings_for(ANALYZE, {}, tmp_path / "s.txt")[0]
    assert (found.mask, found.detrend, found.shrink_z) == (tmp_path / "day #2.tif", True, 0.5)


@pytest.mark.parametrize(
    "steps",
    ["Macro...: code=v=1", "Median...: radius=1; run", "Tiff...: save=/a", "open: open=a.ijm"],
)
def test_a_file_runs_only_image_filters_unless_it_is_trusted(tmp_path, steps):
    file = tmp_path / "theirs.json"
    for record in (
        {"filters": steps},
        RECORD | {"inputs": [ENTRY | {"settings": {"filters": steps}}]},
    ):
        file.write_text(json.dumps(record))
        with pytest.raises(InputError, match="--trust-settings"):
            settings_for(ANALYZE, {}, file)
        assert (
            settings_for(ANALYZE, {}, file, trusted=True)[0].for_image("a.tif", None).filters
            == steps
        )
        assert (
            settings_for(ANALYZE, {"filters": ""}, file)[0].for_image("a.tif", None).filters == ""
        )
    file.write_text(json.dumps({"filters": "median: radius=1; Subtract Background...: rolling=9"}))
    assert settings_for(ANALYZE, {}, file)[0].filters.startswith("median")


@pytest.mark.parametrize(
    ("first", "beside", "expected"),
    [
        ({}, {"preset": "confocal"}, {"detrend": True}),
        ({}, {"preset": "confocal", "detrend": "no"}, {"detrend": False}),
        ({"preset": "cleared"}, {"preset": "none"}, {"detrend": False, "median_radius": 0}),
        ({"median_radius": 2}, {"preset": "cleared"}, {"detrend": True, "median_radius": 2}),
        ({"preset": "confocal", "detrend": False}, {}, {"detrend": False}),
        ({}, {"preset": "gray"}, {"min_energy": 0, "weighting": "equal"}),
        ({}, {"flat_field_sigma": 9}, {"flat_field": "subtract"}),
        ({"flat_field": "divide"}, {"flat_field_sigma": 9}, {"flat_field": "divide"}),
    ],
)
def test_what_is_given_beside_a_record_takes_effect(tmp_path, first, beside, expected):
    record = tmp_path / "analyze_run.json"
    record.write_text(settings_text(settings_for(ANALYZE, first)[0].to_json()), "utf-8")
    found = settings_for(ANALYZE, beside, record)[0]
    assert {name: getattr(found, name) for name in expected} == expected


def test_an_option_of_another_command_is_not_passed_over_in_silence(tmp_path):
    (tmp_path / "s.txt").write_text("seeds = 7\ndetrend\n")
    (note,) = settings_for(ANALYZE, {}, tmp_path / "s.txt")[0].origin.notes
    assert "sets seeds, which this command does not use" in note
