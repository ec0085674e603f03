"""Packages that come with an extra, and the command that installs them for this very Python."""

import importlib
import importlib.util
import shlex
import sys
from typing import Any

from fiji_st._core.errors import InputError


def install_command(requirement: str) -> str:
    """A bare ``pip`` may belong to another Python, or be missing from the PATH."""
    python = sys.executable
    if sys.platform != "win32":
        python = shlex.quote(python)
    elif set(python) & set(" &()^"):
        python = f'"{python}"'
    if importlib.util.find_spec("pip") is None:  # uv's environments have none
        return f'uv pip install --python {python} "{requirement}"'
    return f'{python} -m pip install "{requirement}"'


def require(module: str, purpose: str, extra: str = "large") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        command = install_command(f"fiji-st[{extra}]")
        raise InputError(
            f"{purpose} needs the package {module} ({error}). Install it with: {command}"
        ) from None
