"""The packages of the extra `large`."""

import importlib
from typing import Any

from fiji_st._core.errors import InputError


def require(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs the package {module}. Install it with: pip install "fiji-st[large]"'
        ) from None
