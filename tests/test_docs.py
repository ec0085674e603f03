"""The manual's examples print what it says, its links lead somewhere, and its gallery is true."""

import contextlib
import io
import re
import shlex
import shutil

import pytest

from docs import make_reference
from docs.figures import gallery
from fiji_st._cli.main import main
from fiji_st._java.macro_text import parse_options
from fiji_st._options.commands import all_commands
from fiji_st._options.settings import refuse_unknown
from fiji_st._version import __version__
from fiji_st.imagej._entries import BATCH, SAMPLE, BatchSettings, OpenImageSettings
from tests.conftest import ROOT
from tools.make_stubs import public_packages

PAGES = [
    ROOT / "README.md",
    ROOT / "sample_data" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
#: Their examples start ImageJ, so tests/imagej runs them.
NEED_IMAGEJ = {"python.md"}
NUMBER = r"(-?\d+\.?\d*)"


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


def assert_reads(printed, shown):
    """The same text, where a decimal or an angle may be off by one in the last digit shown."""
    ours, theirs = (re.split(NUMBER, " ".join(text.split())) for text in (printed, shown))
    assert ours[::2] == theirs[::2], f"{printed} is not {shown}"
    for value, number in zip(ours[1::2], theirs[1::2], strict=True):
        is_count = "." not in value + number
        tolerance = 0 if is_count else 1.001 * 10 ** -len(number.partition(".")[2])
        assert float(value) == pytest.approx(float(number), abs=tolerance), f"{printed}: {shown}"


def run_python(code, names):
    """Each `print` line ends in a comment with what it prints."""
    printed = []
    names["print"] = lambda *values: printed.append(" ".join(map(str, values)))
    exec(code, names)
    shown = re.findall(r"^print\(.*\)  # (.*)", code, re.M)
    for ours, theirs in zip(printed, shown, strict=True):
        assert_reads(ours, theirs)


def run_shell(code, table):
    """`table` is empty, or some columns of the first row that the last command prints."""
    for line in re.findall(r"\bfiji-st (.*)", code.replace("\\\n", " ")):
        arguments = shlex.split(line, comments=True)
        if arguments[0] in all_commands():
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main(arguments) == 0, line
    if table:
        heading, values = (line.split() for line in table.splitlines())
        lines = [line.split() for line in printed.getvalue().splitlines()]
        at = next(i for i, line in enumerate(lines) if heading[0] in line)
        row = dict(zip(lines[at], lines[at + 1], strict=True))
        for column, value in zip(heading, values, strict=True):
            assert_reads(row[column], value)


def run_examples(page, folder, monkeypatch):
    shutil.copytree(ROOT / "sample_data", folder / "sample_data")
    monkeypatch.chdir(folder)
    names = {}
    example = r"^```(python|sh)\n(.*?)^```(?:\n\n```text\n(?!run\()(.*?)^```)?"
    for language, code, table in re.findall(example, page.read_text("utf-8"), re.M | re.S):
        if language == "python":
            run_python(code, names)
        else:
            run_shell(code, table)


@pytest.mark.parametrize(
    ("printed", "shown"), [("28.55", "28.9"), ("3", "2"), ("[ 30. -60.]", "[ 30. 60.]"), ("a", "b")]
)
def test_a_wrong_number_in_an_example_is_noticed(printed, shown):
    with pytest.raises(AssertionError):
        assert_reads(printed, shown)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p.name not in NEED_IMAGEJ and blocks(p, "python", "sh")],
    ids=lambda p: p.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    run_examples(page, tmp_path, monkeypatch)


def test_macro_lines_have_sound_options():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    commands = {command.title: command for command in all_commands().values()}
    lines = re.findall(r'^\s*run\("([^"]+)", "([^"]*)"\);', text, re.M)
    assert {*commands, BATCH, SAMPLE} <= {title for title, _ in lines}
    for title, options in lines:
        if title in commands or title == BATCH:
            values = parse_options(options)
            command = commands.get(title) or all_commands()[values.pop("command", "analyze")]
            own = (BatchSettings if title == BATCH else OpenImageSettings).options()
            refuse_unknown(values, {*command.settings.options(), *own})
            command.settings.from_values({k: v for k, v in values.items() if k not in own})


def test_links_lead_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, f"{page.name}: {file}#{anchor}"


@pytest.mark.parametrize("make", gallery.CASES, ids=lambda make: make.__name__)
def test_the_gallery_is_true(make):
    sections = (ROOT / "docs" / "troubleshooting.md").read_text("utf-8").split("\n## ")
    (section,) = (" ".join(s.split()) for s in sections if f"gallery_{make.__name__}." in s)
    case = make()
    assert case.error(case.before) > 5
    assert case.error(case.after) < 3
    if "There is no warning" in section:
        assert not case.before.warnings
    else:
        (quoted,) = re.findall(r'"(.*?)"', section)
        assert quoted in " ".join(case.before.warnings)
        assert not case.after.warnings


def test_every_picture_is_shown():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    pictures = {path.name for path in (ROOT / "docs" / "images").iterdir()}
    assert pictures == set(re.findall(r"images/([\w.]+)\)", text))


def test_the_api_reference_has_every_package():
    pages = {path.stem for path in (ROOT / "docs" / "api").iterdir()}
    assert pages == {package.__name__ for package in public_packages()}


def test_the_reference_is_current():
    assert make_reference.FILE.read_text("utf-8") == make_reference.reference(), "remake it"


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
