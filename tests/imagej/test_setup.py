"""Finding ImageJ, fetching it, installing the menu, and the doctor."""

import hashlib
import platform
import sys
import zipfile
from urllib.parse import unquote

import pytest

from fiji_st._cli.main import main
from fiji_st._core.errors import InputError
from fiji_st._core.extras import require
from fiji_st._java import jars as _jars
from fiji_st._java.locate import find_installation
from fiji_st._java.runtime import choose_java, needed_major
from fiji_st.imagej._entries import MENU, titles
from fiji_st.imagej._install import script_name, script_text
from tests.conftest import ROOT

LEGACY = "jars/imagej-legacy-2.0.2.jar"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("FIJI_DIR", raising=False)
    return tmp_path


def make(folder, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("text")
    return folder


def test_the_committed_scripts_are_those_of_the_declared_commands():
    scripts = {path.name: path.read_text() for path in (ROOT / "macros" / MENU).glob("*.ijm")}
    wanted = {script_name(title): script_text(title) for title in titles()}
    assert scripts == wanted, "run macros/make_menu_scripts.py"


def make_java(home, version, processor=None):
    make(home, "bin/java.exe" if sys.platform == "win32" else "bin/java")
    facts = f'JAVA_VERSION="{version}"\nOS_ARCH="{processor or platform.machine()}"'
    (home / "release").write_text(facts)
    return home


def test_layouts_of_fiji_and_imagej(home, monkeypatch):
    mac = make(home / "Applications" / "Fiji", LEGACY, "Fiji.app/Contents/Info.plist")
    found = find_installation()
    assert (found.folder, found.is_imagej2) == (mac, True)
    assert find_installation(mac / "Fiji.app").folder == mac
    windows = make(home / "ij154", "ij.jar", "ImageJ.exe")
    monkeypatch.setenv("FIJI_DIR", str(windows / "ImageJ.exe"))
    assert find_installation().jar == windows / "ij.jar"
    assert find_installation("none") is None


@pytest.mark.parametrize(
    "inside",
    ["fiji-latest-win64-jdk/Fiji", "fiji-stable-linux64-jdk (1)/Fiji.app", "ij154-win/ImageJ"],
)
def test_an_unpacked_download_is_found_and_its_outer_folder_accepted(home, inside):
    fiji = make(home / "Downloads" / inside, LEGACY)
    assert find_installation().folder == find_installation(fiji.parent).folder == fiji


@pytest.mark.parametrize(
    "place", ["java/win64/zulu21-win_x64", "java/macos-arm64/zulu21/zulu-21.jdk/Contents/Home"]
)
def test_fijis_own_java_wins_over_an_old_java_home(home, monkeypatch, place):
    fiji = find_installation(make(home / "Fiji", LEGACY))
    own = make_java(fiji.folder / place, "21.0.7")
    foreign = "x86_64" if platform.machine() in ("arm64", "aarch64") else "aarch64"
    make_java(fiji.folder / "java/other/zulu25", "25", foreign)
    monkeypatch.setenv("JAVA_HOME", str(make_java(home / "old", "17.0.2")))
    assert choose_java(fiji, needed_major(fiji)).home == own
    monkeypatch.setenv("JAVA_HOME", str(make_java(home / "new", "23")))
    assert choose_java(fiji, needed_major(fiji)).home == home / "new"


def test_the_java_that_a_fiji_needs_comes_from_its_launcher_or_its_jars(home, monkeypatch, capsys):
    fiji = find_installation(make(home / "Fiji", LEGACY, "config/jaunch/fiji.toml"))
    make_java(fiji.folder / "java/win64/jdk8/jre", "1.8.0_452")
    assert needed_major(fiji) == needed_major(None) == 11
    (fiji.folder / "config/jaunch/fiji.toml").write_text(
        "python.version-min = '30'\n'-Dscijava.app.java-version-minimum=21',"
    )
    assert needed_major(fiji) == 21
    with zipfile.ZipFile(fiji.folder / "jars" / "fiji-9.0.jar", "w") as jar:
        jar.writestr("sc/fiji/Main.class", bytes.fromhex("cafebabe0000") + bytes([0, 44 + 99]))
    monkeypatch.setenv("JAVA_HOME", str(make_java(home / "old", "17.0.2")))
    assert main(["doctor"]) == 1
    report = capsys.readouterr().out
    assert "FAULT Java: 17.0.2" in report and "need Java 99" in report


def test_a_missing_extra_gives_the_command_for_this_python():
    with pytest.raises(InputError) as refusal:
        require("no_such_reader", "a.czi", "vendor")
    assert sys.executable in str(refusal.value)
    assert str(refusal.value).endswith('"fiji-st[vendor]"')


def test_install_doctor_and_uninstall(home, capsys):
    fiji = make(home / "My 'Fiji' [é]", LEGACY, "plugins/Other_.ijm")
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
    fiji = make(home / "ImageJ", f"plugins/{MENU}/Analyze Fibers.txt")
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
