"""Write each public package's __init__.pyi: ``python -m tools.make_stubs``.

Editors and type checkers do not run `takes_options`, so the stubs spell out what it adds.
"""

import ast
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import fiji_st

HEADING = "# Made by python -m tools.make_stubs. Change the code, not this file."
#: The names that `Option.annotation` uses.
_OPTION_IMPORTS = {
    "os": "import os",
    "Literal": "from typing import Literal",
    "Sequence": "from collections.abc import Sequence",
}


def public_packages() -> list[ModuleType]:
    members = (getattr(fiji_st, name) for name in fiji_st.__all__)
    return [fiji_st, *filter(inspect.ismodule, members)]


def stub_path(package: ModuleType) -> Path:
    return Path(inspect.getfile(package)).with_suffix(".pyi")


def stub(package: ModuleType) -> str:
    exports: dict[str, str] = {}
    imports: dict[str, str] = {}
    functions = []
    for name in package.__all__:
        member = getattr(package, name)
        source = _source_of(name, member, package)
        if inspect.isfunction(member) and hasattr(member, "__signature__") and "._" in source:
            functions.append(_declaration(member))
            imports |= _imports_of(functions[-1], sys.modules[source])
        else:
            exports[name] = f"from {source} import {name} as {name}"
    names = "".join(f'    "{name}",\n' for name in package.__all__)
    parts = [
        f'{HEADING}\n"""{package.__doc__}"""',
        "\n".join(sorted((imports | exports).values())).replace("from fiji_st ", "from . "),
        f"__all__ = [\n{names}]",
        *functions,
    ]
    return "\n\n".join(parts) + "\n"


def _source_of(name: str, member: Any, package: ModuleType) -> str:
    """The module to import a member from: another public package if one has it."""
    if inspect.ismodule(member):
        return package.__name__
    if name == "__version__":
        return "fiji_st._version"
    parent = sys.modules[member.__module__.rpartition(".")[0]]
    if parent is not package and parent in public_packages():
        return parent.__name__
    return member.__module__


def _declaration(function: Callable[..., Any]) -> str:
    (written,) = ast.parse(inspect.getsource(function)).body
    assert isinstance(written, ast.FunctionDef) and written.returns
    parameters = "".join(f"    {line},\n" for line in _parameters(function, written.args))
    docstring = (inspect.getdoc(function) or "").rstrip().replace("\\", "\\\\")
    body = textwrap.indent(f'"""{docstring}\n"""', "    ")
    return f"def {written.name}(\n{parameters}) -> {ast.unparse(written.returns)}:\n{body}"


def _parameters(function: Callable[..., Any], written: ast.arguments) -> Iterator[str]:
    annotations = {
        argument.arg: ast.unparse(argument.annotation)
        for argument in (*written.args, *written.kwonlyargs)
        if argument.annotation
    }
    is_positional = True
    for name, parameter in inspect.signature(function).parameters.items():
        if is_positional and parameter.kind is parameter.KEYWORD_ONLY:
            is_positional = False
            yield "*"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}: {annotations.get(name, parameter.annotation)}{default}"


def _imports_of(declaration: str, module: ModuleType) -> dict[str, str]:
    """By name, a line that imports what the declaration uses from where `module` has it."""
    known = {name: f"from {module.__name__} import {name}" for name in vars(module)}
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.Import):
            known |= {a.asname or a.name: f"import {ast.unparse(a)}" for a in node.names}
        elif isinstance(node, ast.ImportFrom):
            start = f"from {node.module} import"
            known |= {a.asname or a.name: f"{start} {ast.unparse(a)}" for a in node.names}
    used = {node.id for node in ast.walk(ast.parse(declaration)) if isinstance(node, ast.Name)}
    return {name: line for name, line in (known | _OPTION_IMPORTS).items() if name in used}


if __name__ == "__main__":
    for each in public_packages():
        stub_path(each).write_text(stub(each), "utf-8", newline="\n")
