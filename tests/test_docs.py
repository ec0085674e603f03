"""The manual's examples run, its links lead somewhere, and its reference is current."""

import re
import shlex
import shutil

import pytest

from docs import make_reference
from fiji_st._cli.main import main
from fiji_st._java.macro_text import parse_options
from fiji_st._options.commands import all_commands
from fiji_st._options.settings import refuse_unknown
from fiji_st._version import __version__
from fiji_st.imagej._entries import BATCH, SAMPLE, BatchSettings, OpenImageSettings
from tests.conftest import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "sample_data" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
#: Their examples start ImageJ, so tests/imagej runs them.
NEED_IMAGEJ = {"python.md"}


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


def run_examples(page, folder, monkeypatch):
    shutil.copytree(ROOT / "sample_data", folder / "sample_data")
    monkeypatch.chdir(folder)
    names = {}
    for language, code in blocks(page, "python", "sh"):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in re.findall(r"\bfiji-st (.*)", code.replace("\\\n", " ")):
            arguments = shlex.split(line, comments=True)
            if arguments[0] in all_commands():
                assert main(arguments) == 0, line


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


def test_the_reference_is_current():
    assert make_reference.FILE.read_text("utf-8") == make_reference.reference(), "remake it"


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
