"""Build the manual as a site: ``python -m sphinx -W docs build/site``."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT))

from fiji_st import __version__  # noqa: E402

project = "fiji-st"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"  # It loads no fonts or scripts from the web.
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]

myst_heading_anchors = 3
default_role = "literal"  # The docstrings put names in single backticks.
autodoc_typehints = "none"  # The docstrings say it in words, and ArrayLike expands to three lines.
autodoc_default_options = {"members": True, "imported-members": True}
# Sphinx's own forms of these two cannot take several names in one entry, as in "spacing, unit".
napoleon_custom_sections = [("Attributes", "params_style"), ("Returns", "params_style")]
toc_object_entries_show_parents = "hide"


def home_page():
    """The README, with a menu made from its table of pages."""
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    menus = []
    for caption, cell in re.findall(r"^\| (\w+) \| (\[.*) \|$", readme, re.M):
        pages = [f"{title} <{page}>" for title, page in re.findall(r"\[(.*?)\]\((\w+)\.md\)", cell)]
        menus.append(menu(caption, pages))
    return "\n".join([readme, *menus, menu("Python", ["api"])])


def menu(caption, pages):
    return "\n".join(["```{toctree}", f":caption: {caption}", ":hidden:", *pages, "```", ""])


def adapt(app, name, source):
    source[0] = home_page() if name == "index" else source[0].replace("../README.md", "index.md")


def escape_bars(app, what, name, member, options, lines):
    """In a docstring's prose, |v| is a length, where reStructuredText sees a substitution."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = line.replace("|", r"\|")


def setup(app):
    app.connect("autodoc-process-docstring", escape_bars, priority=100)
    app.connect("source-read", adapt)
    app.connect("env-get-outdated", lambda *_: ["index"])  # It follows the README.
