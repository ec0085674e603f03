"""The jar that lists the menu's scripts, and holds the classes of macros/java."""

import io
import zipfile
from collections.abc import Mapping

from fiji_st.imagej._entries import MENU, SEPARATOR, bundled, menu


def menu_jar(scripts: Mapping[str, str]) -> bytes:
    """`scripts` are file names by title. The bytes are the same each time.

    Plain ImageJ would list the scripts by itself, but by the alphabet. ImageJ2 would do so only for
    names with an underscore, and run them on a thread that has lost the caller's image.
    """
    config = ""
    for submenu, title in menu():
        place = ">".join(filter(None, ("Plugins", MENU, submenu)))
        runner = f', ij.plugin.Macro_Runner("{MENU}/{scripts.get(title)}")'
        config += f'{place}, "{title}"{"" if title == SEPARATOR else runner}\n'
    jar = io.BytesIO()
    with zipfile.ZipFile(jar, "w") as archive:
        archive.writestr(zipfile.ZipInfo("plugins.config"), config)
        for path in sorted((bundled("macros") / "java" / "fijist").glob("*.class")):
            archive.writestr(zipfile.ZipInfo(f"fijist/{path.name}"), path.read_bytes())
    return jar.getvalue()
