"""The decorators that compile a kernel, and the cache that keeps the compiled code."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_ROOT = Path(__file__).parents[2]
_ALWAYS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (fiji_st[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class _PieceLibrary(JITCodeLibrary):
    """Leaves a piece to its callers. numba would first compile it on its own, to no purpose."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and b"alwaysinline" in b" ".join(function.attributes):
                function.linkage = "available_externally"


class _PieceCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _PieceLibrary(self.state.targetctx.codegen(), "piece")
        return super().define_pipelines()


def compiler(**options: Any) -> Callable[[Any], Any]:
    """A decorator for kernels that Python calls, with further `options` of ``numba.njit``."""

    def decorate(function: Any) -> Any:
        compiled = numba.njit(nogil=True, **_ALWAYS, **options)(function)
        # numba raises this if no folder can be written. Each process then compiles for itself.
        with contextlib.suppress(RuntimeError):
            compiled._cache = _Cache(function)
        return compiled

    return decorate


kernel = compiler()
#: For a kernel that makes no arrays. Counting references is dear in an inner loop.
bare_kernel = compiler(_nrt=False)
#: For a piece that is merged into its callers, and makes no arrays either.
inline: Callable[[Any], Any] = numba.njit(  # type: ignore[call-overload]
    _nrt=False, forceinline=True, no_cpython_wrapper=True, pipeline_class=_PieceCompiler, **_ALWAYS
)


class _Cache(FunctionCache):
    """numba watches only a kernel's own file, though code from other files is compiled into it."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _digest(Path(function.__code__.co_filename))
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk must not stop a measurement
            super().save_overload(sig, data)


@functools.cache
def _digest(source: Path) -> str:
    """Of a source file and of all ours that it imports, however indirectly."""
    texts: dict[Path, str] = {}
    waiting = [source]
    while waiting:
        path = waiting.pop()
        if path not in texts:
            texts[path], imported = _read(path)
            waiting += imported
    return hashlib.sha256("".join(sorted(texts.values())).encode()).hexdigest()


@functools.cache
def _read(path: Path) -> tuple[str, list[Path]]:
    text, imported = path.read_text("utf-8"), []
    for module, names in _IMPORT.findall(text):
        place = _ROOT.joinpath(*module.split("."))
        members = re.findall(r"\w+", names) if place.is_dir() else []
        imported += [place.with_suffix(".py"), *(place / f"{name}.py" for name in members)]
    return text, [each for each in imported if each.is_file()]
