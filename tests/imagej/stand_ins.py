"""What Set Up downloads, made from what is installed here, and a local server for it."""

import hashlib
import importlib.metadata
import sys
import tarfile
import threading
import venv
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote, urlsplit

from packaging.utils import parse_wheel_filename

from installer.downloads import SYSTEMS, Download

PYTHON_ARCHIVE = "cpython-3+stand-in.tar.gz"


def make_downloads(folder):
    """A Python that is a bare virtual environment, real wheels of pip and roifile, and a wheel
    that puts this Python's other packages on the path."""
    venv.create(folder / "python", symlinks=True)
    (folder / "files").mkdir()
    with tarfile.open(folder / "files" / PYTHON_ARCHIVE, "w:gz") as archive:
        archive.add(folder / "python", "python")
    for name in ("pip", "roifile"):
        installed = importlib.metadata.distribution(name)
        files = (
            file for file in installed.files if file.suffix != ".pyc" and ".." not in file.parts
        )
        contents = {file.as_posix(): file.read_binary() for file in files}
        _write_wheel(folder / "files", f"{name}-{installed.version}", contents)
    about = "The_Rest-1.dist-info"
    contents = {
        "rest.pth": "\n".join(path for path in sys.path if path.endswith("-packages")),
        f"{about}/METADATA": "Metadata-Version: 2.1\nName: The.Rest\nVersion: 1\n",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/RECORD": "",
    }
    _write_wheel(folder / "files", "The_Rest-1", contents)
    return folder / "files"


def _write_wheel(folder, stem, contents):
    with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
        for name, content in contents.items():
            wheel.writestr(name, content)


class Server(ThreadingHTTPServer):
    """A package index over the files of a folder. As a proxy, it serves those same files.

    A file in `damaged` comes changed, and one in `stalled` stops halfway until the server closes.
    """

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.address = folder, f"http://127.0.0.1:{self.server_port}"
        self.requests, self.damaged, self.stalled = [], set(), set()
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()

    def download(self, name):
        """Its line for the lock."""
        content = (self.folder / name).read_bytes()
        file = name if name.endswith(".whl") else f"{self.address}/files/{quote(name)}"
        return Download(file, tuple(SYSTEMS), len(content), hashlib.sha256(content).hexdigest())


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.path)
        kind, name = unquote(urlsplit(self.path).path).strip("/").split("/")
        if kind == "simple":
            wheels = [path.name for path in server.folder.glob("*.whl")]
            links = (w for w in wheels if parse_wheel_filename(w)[0] == name)
            content = "".join(f'<a href="../../files/{w}#sha256=0">{w}</a>' for w in links).encode()
        else:
            content = (server.folder / name).read_bytes()
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        if name in server.stalled:
            self.wfile.write(content[: len(content) // 2])
            server.closing.wait(120)
        else:
            self.wfile.write(content[::-1] if name in server.damaged else content)

    def log_message(self, *arguments):
        pass
