import pytest

from fiji_st._core.errors import InputError
from fiji_st._core.text import read_text
from fiji_st._io.number_tables import read_matrix, read_table


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding, ending):
    text = "sigma = 2 µm\n“café”\n"
    (tmp_path / "a").write_bytes(text.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -2\n0 3e2",
        "1.5,-2\n0,300\n\n,\n",
        "1.5, -2\n0, 300.",
        "1.5 ,-2\n0 , 300.",
        "1,5 -2\n0 300,0",
        "1,5;-2;\n0;300;",
        "sep=;\n1,500;−2,0\n0;3E+2",
        "1,5\t -2\n0\t\t300",
        '"1,5","-2"\n"0","300"',
        "# from FLIRT\n[[ 1.5  -2. ]\n [ 0.  300. ]]  # mm",
        "Affine of mouse 3\n\nx;y\n1,5;-2\n0;300",
    ],
)
def test_tables_as_they_are_typed(tmp_path, text):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    assert read_matrix(tmp_path / "a").tolist() == [[1.5, -2], [0, 300]]


def test_a_pasted_byte_spoils_no_other_character(tmp_path):
    (tmp_path / "a").write_bytes("día 線 ".encode() + "µ”".encode("cp1252"))
    assert read_text(tmp_path / "a") == "día 線 µ”"


def test_header(tmp_path):
    (tmp_path / "a").write_text("Beads\ndepth (um),sigma z\n1,2\n")
    assert read_table(tmp_path / "a")[0] == ["depth (um)", "sigma z"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n4 5", "Line 2 .* 2 numbers"),
        ("1 2 3\n4 O 6", "Line 2 .* 'O'"),
        ("1 O 3\n4 5 6", "Line 1 .* 'O'"),
        ("1 O\n4 5", "Line 1 .* 'O'"),
        ("1;2;3\n#DIV/0!;5;6", "Line 2 .* '#DIV/0!'"),
        ("1;;3\n4;5;6", "Line 1"),
        ("1;1,234\n4;5", "decimals or thousands"),
        ("1;1.234,5;3", "1.234,5"),
        ("1 2 1e999", "1e999"),
        ("nothing", "no rows"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    (tmp_path / "a").write_text(text, encoding="latin-1")
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / "a")
