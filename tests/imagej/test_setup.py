"""Finding ImageJ, fetching it, installing the menu, and the doctor."""

import hashlib
import sys
from urllib.parse import unquote

import pytest

from fiji_st._cli.main import main
from fiji_st._java import jars as _jars
from fiji_st._java.locate import find_installation
from fiji_st.imagej._entries import MENU, titles
from fiji_st.imagej._install import script_name, script_text
from tests.conftest import ROOT


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("FIJI_DIR", raising=False)
    return tmp_path


def make(folder, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text('JAVA_VERSION="21.0.7"')
    return folder


def test_the_committed_scripts_are_those_of_the_declared_commands():
    scripts = {path.name: path.read_text() for path in (ROOT / "macros" / MENU).glob("*.ijm")}
    wanted = {script_name(title): script_text(title) for title in titles()}
    assert scripts == wanted, "run macros/make_menu_scripts.py"


def test_layouts_of_fiji_and_imagej(home, monkeypatch):
    java = "java/macos-arm64/zulu21/zulu-21.jdk/Contents/Home"
    mac = make(
        home / "Applications" / "Fiji",
        "jars/imagej-legacy-2.0.2.jar",
        "Fiji.app/Contents/Info.plist",
        f"{java}/release",
    )
    found = find_installation()
    assert (found.folder, found.is_imagej2, found.bundled_java()) == (mac, True, mac / java)
    assert find_installation(mac / "Fiji.app").folder == mac
    windows = make(home / "ij154", "ij.jar", "ImageJ.exe")
    monkeypatch.setenv("FIJI_DIR", str(windows / "ImageJ.exe"))
    assert find_installation().jar == windows / "ij.jar"
    assert find_installation("none") is None


def test_install_doctor_and_uninstall(home, capsys):
    fiji = make(home / 'My "Fiji" [é]', "jars/imagej-legacy-2.0.2.jar", "plugins/Other_.ijm")
    where, menu = ["--fiji", str(fiji)], fiji / "plugins" / MENU
    assert main(["doctor", *where]) == 0
    assert "Run fiji-st install" in capsys.readouterr().out
    assert main(["install", *where]) == main(["install", *where]) == 0
    assert sys.executable in unquote((menu / "python.cfg").read_text())
    assert main(["doctor", *where]) == 0
    assert "ok    Menu scripts" in capsys.readouterr().out

    (menu / "Analyze Fibers.ijm").unlink()
    assert main(["doctor", *where]) == 1
    (menu / "My_Own.ijm").write_text("mine")
    assert main(["uninstall", *where]) == 0
    left = sorted(path.name for path in (fiji / "plugins").rglob("*.*"))
    assert left == ["My_Own.ijm", "Other_.ijm"]


def test_install_keeps_a_users_file_of_the_same_name(home, capsys):
    fiji = make(home / "ImageJ", f"plugins/{MENU}/Analyze Fibers.ijm")
    assert main(["install"]) == 1
    assert "Move it away" in capsys.readouterr().err
    assert len(list((fiji / "plugins" / MENU).iterdir())) == 1


def test_a_wrong_folder_is_named(home, capsys):
    assert main(["install", "--fiji", str(home / "nowhere")]) == 1
    assert "nowhere, which does not exist" in capsys.readouterr().err


def test_jars_come_once_through_the_users_mirror_and_are_checked(home, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    artifact = _jars.Artifact("a.b:c:1", hashlib.sha256(b"jar").hexdigest())
    make(home, ".m2/settings.xml", f"mirror/{artifact.path}")
    (home / ".m2" / "settings.xml").write_text(
        '<settings xmlns="urn:maven"><localRepository>${user.home}/kept</localRepository><mirrors>'
        f"<mirror><mirrorOf>*</mirrorOf><url>{(home / 'mirror').as_uri()}</url></mirror>"
        "</mirrors></settings>"
    )
    assert _jars.obtain(artifact) is None
    assert "not the published jar" in capsys.readouterr().err
    (home / "mirror" / artifact.path).write_bytes(b"jar")
    assert _jars.obtain(artifact) == _jars.obtain(artifact) == home / "kept" / artifact.path
    assert capsys.readouterr().err.count("Fetching") == 1
