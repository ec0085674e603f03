"""Figures to print are true to scale, and users' text is legible in them."""

import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from fiji_st._core.bundle import Bundle, Colours, Lines, Plot
from fiji_st._draw.figures import plot_picture, render, save_figure
from fiji_st._draw.fonts import fallback_families, font_runs, legible
from fiji_st._draw.overlay_figure import overlay_figure

SVG = "{http://www.w3.org/2000/svg}"


def saved(picture, format):
    file = io.BytesIO()
    save_figure(file, picture, format)
    return file.getvalue()


def plot_named(name):
    return plot_picture(Plot("x", "y", {name: (np.arange(3.0), np.arange(3.0))}), (400, 300))


def test_each_format_has_the_pictures_size_and_keeps_text_as_text():
    picture = plot_named("_a <b> & $1$")
    png = Image.open(io.BytesIO(saved(picture, "png")))
    assert png.size == (1200, 900) and png.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    pdf = saved(picture, "pdf")
    assert b"/MediaBox [ 0 0 288 216 ]" in pdf and b"/FontFile2" in pdf and b"/Type3" not in pdf
    svg = saved(picture, "svg")
    assert "_a <b> & $1$" in [text.text for text in ElementTree.fromstring(svg).iter(SVG + "text")]
    assert (svg, pdf) == (saved(picture, "svg"), saved(picture, "pdf"))


def test_the_scale_bar_is_as_long_as_it_says_on_oblong_pixels():
    backdrop = np.zeros((50, 200), np.float32)
    packed = np.zeros(backdrop.shape, np.uint32)
    packed[:, :40] = 0xFF0000  # 20 µm wide
    lines = [Lines(np.array([[10.0, 100], [40, 100]]), np.array([0]), (0, 255, 0))]
    key = np.full((8, 8, 3), (0, 0, 255), np.uint8)
    bundle = Bundle(colours=Colours(packed), lines=lines, key=key)
    picture = overlay_figure(backdrop, (2.0, 0.5), "µm", bundle)
    rgb = np.asarray(Image.open(io.BytesIO(saved(picture, "png"))).convert("RGB"))
    red, green, blue = ((rgb == colour).all(axis=-1) for colour in 255 * np.eye(3))
    assert red.sum(axis=1).max() == pytest.approx(300, abs=2)
    assert red.any(axis=1).sum() == 1500, "100 µm high, as it is wide"
    white = (rgb[:, :700] == 255).all(axis=-1)
    assert white.sum(axis=1).max() == pytest.approx(300, abs=2)
    assert green.any(axis=1).sum() == pytest.approx(900, abs=4) and blue.any()
    svg = saved(picture, "svg").decode()
    assert ">20 µm<" in svg
    embedded = base64.b64decode(re.search(r"base64,([^\"]+)", svg)[1])
    assert Image.open(io.BytesIO(embedded)).size == (200, 50), "the image's own pixels"


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(
    "names", [("心筋", "大脳"), ("대조", "처리"), ("\U00013000", "\U00013001")]
)
def test_names_in_any_script_are_told_apart(names):
    first, second = (render(plot_named(name)) for name in names)
    assert (first != second).any()
    assert saved(plot_named(names[0]), "pdf").startswith(b"%PDF")


def test_a_character_is_drawn_by_a_font_that_has_it_or_else_spelt_out():
    assert legible("é α µ \U0010fffd") == "é α µ <U+10FFFD>"
    if not fallback_families("心"):
        pytest.skip("no Chinese font is installed")
    (latin, usual), (chinese, other) = font_runs("day 1 心筋")
    assert (latin, chinese) == ("day 1 ", "心筋") and usual.name == "DejaVuSans.ttf" != other.name
