"""Set Up as a user would, with its real downloads: ``PYTHONPATH=. python .ci/set_up.py JAR``.

The hosted workflow runs this on each system. It goes to the internet, so no test does.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.imagej.stock import StockImageJ, make_fiji, virtual_display

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home, virtual_display() as display:
    fiji = make_fiji(Path(home, "Fiji"))
    shutil.copy(sys.argv[1], fiji / "plugins")
    environment = os.environ | {"PATH": "", "DISPLAY": display, "LOCALAPPDATA": home}
    with StockImageJ(fiji, environment, f"-Duser.home={home}") as imagej:
        print(imagej.set_up())
        print(imagej.check_menu())
        print(imagej.remove())
