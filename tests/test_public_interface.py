"""What editors, type checkers and readers see of the public functions and classes."""

import doctest
import inspect
import re
import shutil
import subprocess
import sys

import jedi
import pytest

from tests.conftest import ROOT
from tools.make_stubs import public_packages, stub, stub_path

MEMBERS = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in public_packages()
    for name in package.__all__
}
FUNCTIONS = {name: member for name, member in MEMBERS.items() if inspect.isfunction(member)}
CLASSES = {name: member for name, member in MEMBERS.items() if inspect.isclass(member)}
METHODS = {
    f"{owner}.{name}": member
    for owner, kind in CLASSES.items()
    for name, member in inspect.getmembers(kind)
    if not name.startswith("_") and (inspect.isfunction(member) or inspect.ismethod(member))
}
DOCUMENTED = FUNCTIONS | CLASSES | METHODS


def sections(member):
    parts = re.split(r"(?m)^(\w[\w ]*)\n-+\n", inspect.getdoc(member))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("package", public_packages(), ids=lambda package: package.__name__)
def test_the_stubs_are_current(package):
    assert stub_path(package).read_text("utf-8") == stub(package), "python -m tools.make_stubs"


def test_an_editor_sees_every_option(tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", tmp_path)
    project, environment = jedi.Project(ROOT), jedi.InterpreterEnvironment()
    for name, function in FUNCTIONS.items():
        script = jedi.Script(f"import fiji_st\n{name}(", project=project, environment=environment)
        (signature,) = script.get_signatures()
        seen = [parameter.name for parameter in signature.params]
        assert seen == list(inspect.signature(function).parameters), name
    code = "import fiji_st\nfiji_st.analyze(image, "
    script = jedi.Script(code, project=project, environment=environment)
    assert {"axes=", "settings=", "sigma_window="} <= {each.name for each in script.complete()}


def test_mypy_takes_options_and_refuses_wrong_ones(tmp_path):
    lines = [
        "import fiji_st as fs",
        "fs.analyze('a.tif', axes='ZYX', settings='run.json', method='tensor').summary()",
        "fs.tracking.track_fibers('a.tif', sigma_window=2).lengths",
        "fs.analyze('a.tif', sigma_widow=2)",
        "fs.fiber_directions('a.tif', axes=3)",
        "fs.analyze('a.tif', method='tenser')",
        "fs.histology.panels('a.tif').summery",
    ]
    (tmp_path / "use.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "use.py"]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8").stdout
    assert re.findall(r"use.py:(\d+): error", said) == ["4", "5", "6", "7"], said


def test_importing_the_packages_loads_nothing_heavy():
    names = ", ".join(package.__name__ for package in public_packages())
    code = f"import sys, {names}; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_docstrings_have_their_sections(name):
    found, signature = sections(DOCUMENTED[name]), inspect.signature(DOCUMENTED[name])
    entries = re.findall(r"(?m)^\**(\w[\w, ]*)", found.get("Parameters", ""))
    described = set(re.findall(r"\w+", " ".join(entries)))
    written = inspect.getargs(DOCUMENTED[name].__code__).args
    assert set(written) - {"self", "cls"} <= described
    assert "Returns" in found or signature.return_annotation is None
    assert "Examples" in found


@pytest.mark.parametrize("name", CLASSES)
def test_classes_say_what_they_hold(name):
    found = sections(CLASSES[name])
    assert issubclass(CLASSES[name], Exception) or found.keys() & {"Parameters", "Attributes"}
    assert "Examples" in found


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstring_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "sample_data", "sample_data")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(DOCUMENTED[name]), {}, name, "", 0)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0
