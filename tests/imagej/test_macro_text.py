import pytest
from hypothesis import given
from hypothesis import strategies as st

from fiji_st import InputError, imagej
from fiji_st._java import classes as java
from fiji_st._java.macro_text import format_options, literal, parse_options

PATHS = ["C:\\My Data\\a.tif", "/a/day [1]/b", "/it's/x y", "/a]b c", "/a[b c's", "é ü", '"x"', ""]


@pytest.mark.parametrize("path", PATHS)
def test_values_survive_the_options_text(path):
    text = format_options({"mask": path, "detrend": True, "sigma": "2"})
    assert parse_options(text, ["detrend"]) == {"mask": path, "detrend": "true", "sigma": "2"}


@pytest.mark.parametrize("path", PATHS[:4])
def test_imagej_reads_our_options_as_we_do(gateway, path):
    assert java.Macro.getValue(format_options({"mask": path, "a": "1"}), "mask", None) == path


@pytest.mark.parametrize("text", ["a=1 a=2", "mask=[never ends", "a =1"])
def test_malformed_options_are_refused(text):
    with pytest.raises(InputError):
        parse_options(text)


@given(
    st.text(st.characters(exclude_categories=["Cs"], min_codepoint=1)) | st.just('"); exit; //\\')
)
def test_text_stays_text_in_a_macro(gateway, text):
    assert imagej.run_macro(f"return {literal(text)};") == text
