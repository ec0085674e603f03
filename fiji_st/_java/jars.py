"""Plain ImageJ's jars: from the local Maven repository, else fetched once, else the system's."""

import hashlib
import http.client
import os
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from fiji_st._core.errors import InputError

SYSTEM_JARS = (Path("/usr/share/java/ij.jar"), Path("/usr/share/java/imagej/ij.jar"))


@dataclass(frozen=True)
class Artifact:
    coordinates: str
    sha256: str

    @property
    def path(self) -> str:
        group, name, version = self.coordinates.split(":")
        return f"{group.replace('.', '/')}/{name}/{version}/{name}-{version}.jar"


IMAGEJ = Artifact(
    "net.imagej:ij:1.54p", "2e1a09961dfb41cee66ddc821b2577a41a072566ce45a49bae69267099741e20"
)
#: With these, ImageJ runs with no display.
PATCHER = (
    Artifact(
        "net.imagej:ij1-patcher:2.0.0",
        "b68810263f9521ddb34bac272816613ebb71607775c1fc337079a0476c2b581a",
    ),
    Artifact(
        "org.javassist:javassist:3.30.2-GA",
        "eba37290994b5e4868f3af98ff113f6244a6b099385d9ad46881307d3cb01aaf",
    ),
)


@dataclass(frozen=True)
class MavenSettings:
    """What ~/.m2/settings.xml says about where jars come from and where they are kept."""

    repository: Path
    file: Path | None = None
    mirror: str | None = None
    offline: bool = False


def maven_settings() -> MavenSettings:
    folder = Path.home() / ".m2"
    file = folder / "settings.xml"
    if not file.is_file():
        return MavenSettings(folder / "repository")
    try:
        root = ElementTree.parse(file).getroot()
    except ElementTree.ParseError as error:
        raise InputError(f"{file} is not valid XML ({error}). Correct or remove it.") from None

    def text(element: ElementTree.Element, name: str) -> str:
        value = (
            element.findtext(f"{{*}}{name}", "").strip().replace("${user.home}", str(Path.home()))
        )
        return re.sub(r"\$\{env\.(\w+)\}", lambda match: os.environ.get(match[1], ""), value)

    mirrors: dict[bool, str] = {}
    for mirror in root.iterfind("{*}mirrors/{*}mirror"):
        targets = text(mirror, "mirrorOf").replace(" ", "").split(",")
        if "!central" not in targets and {"central", "*", "external:*"} & set(targets):
            mirrors.setdefault("central" in targets, text(mirror, "url"))
    repository = Path(text(root, "localRepository") or folder / "repository")
    mirror_url = mirrors.get(True) or mirrors.get(False)
    return MavenSettings(repository, file, mirror_url, text(root, "offline") == "true")


def local_imagej() -> Path | None:
    """An ij.jar that needs no download."""
    if chosen := os.environ.get("FIJI_ST_IJ_JAR"):
        if not Path(chosen).is_file():
            raise InputError(f"FIJI_ST_IJ_JAR names {chosen}, which is not a file.")
        return Path(chosen)
    kept = maven_settings().repository / IMAGEJ.path
    return kept if kept.is_file() else None


def imagej_jar() -> Path:
    jar = local_imagej() or obtain(IMAGEJ) or next(filter(Path.is_file, SYSTEM_JARS), None)
    if jar is None:
        raise InputError(
            "There is no Fiji here, and plain ImageJ could not be fetched. Install Fiji and give "
            "--fiji or FIJI_DIR, set FIJI_ST_IJ_JAR to an ij.jar, or install your system's "
            "ImageJ package (libij-java on Debian)."
        )
    return jar


def obtain(artifact: Artifact) -> Path | None:
    """The artifact's jar in the local repository, or None if it cannot be had."""
    settings = maven_settings()
    target = settings.repository / artifact.path
    if not target.is_file() and not settings.offline:
        print(f"Fetching {artifact.coordinates}, once, into {settings.repository}", file=sys.stderr)
        try:
            # Maven alone knows all of its settings, such as proxies and encrypted passwords.
            if settings.file and (maven := shutil.which("mvn")):
                _fetch_with_maven(maven, artifact, settings)
            if not target.is_file():
                _download(artifact, settings.mirror, target)
        except (OSError, ValueError, http.client.HTTPException, subprocess.TimeoutExpired) as error:
            print(f"That failed: {error}", file=sys.stderr)
    return target if target.is_file() else None


def _fetch_with_maven(maven: str, artifact: Artifact, settings: MavenSettings) -> None:
    arguments = ["-B", "-q", "-s", str(settings.file), f"-Dmaven.repo.local={settings.repository}"]
    goal = ["dependency:get", f"-Dartifact={artifact.coordinates}", "-Dtransitive=false"]
    subprocess.run([maven, *arguments, *goal], capture_output=True, check=False, timeout=300)


def _download(artifact: Artifact, mirror: str | None, target: Path) -> None:
    from jgo.constants import MAVEN_CENTRAL_URL

    address = f"{(mirror or MAVEN_CENTRAL_URL).rstrip('/')}/{artifact.path}"
    with urllib.request.urlopen(address, timeout=30) as response:
        content = response.read()
    if hashlib.sha256(content).hexdigest() != artifact.sha256:
        raise ValueError("the download is not the published jar")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as aside:
        Path(aside, target.name).write_bytes(content)
        Path(aside, target.name).replace(target)
