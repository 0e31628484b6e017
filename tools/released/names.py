"""List the public names of the hrvnet that Python imports, for tests/released/test_names.py.

At a release, run `python tools/released/names.py tests/released/names.txt`. The names already in
the file are kept, also those that a module now only passes on.

A line without an indent names a module, and the lines below it are its names. A parameter that
has a default ends in `=`.
"""

import ast
import inspect
import pkgutil
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import hrvnet

Names = dict[str, dict[str, str]]
_SPECIAL_METHODS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")


def read(path: Path) -> Names:
    """Return, by module and name, the parameters in brackets, or the names in `__all__`."""
    names: Names = {}
    for line in path.read_text("utf-8").splitlines():
        if line.startswith(" "):
            name, _, rest = line.strip().partition(" ")
            next(reversed(names.values()))[name] = rest
        else:
            names[line] = {}
    return names


def find(module: ModuleType, name: str) -> Any:
    """Return `name` or `Class.member`. A field that only instances have gives None."""
    first, _, member = name.partition(".")
    found = getattr(module, first)
    if not member:
        return found
    if member in _fields(found):
        return None
    # Not getattr, which would find the __call__ of the metaclass.
    if member not in dir(found):
        raise AttributeError(f"{first} has no {member}")
    return getattr(found, member)


def parameters(thing: Any) -> str:
    """Return the parameters of a function or class in brackets; for anything else, nothing."""
    # Numba and Triton keep the function that they compile.
    thing = getattr(thing, "py_func", None) or getattr(thing, "fn", thing)
    if inspect.isclass(thing) and not _has_own_constructor(thing):
        return ""
    if not (inspect.isclass(thing) or (inspect.isroutine(thing) and callable(thing))):
        return ""
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in inspect.signature(thing).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=")


def _own_bases(cls: type) -> list[type]:
    return [base for base in cls.__mro__ if base.__module__.startswith("hrvnet")]


def _has_own_constructor(cls: type) -> bool:
    return any({"__init__", "__new__"} & vars(base).keys() for base in _own_bases(cls))


def _fields(cls: type) -> set[str]:
    return {name for base in _own_bases(cls) for name in inspect.get_annotations(base)}


def _defined(module: ModuleType) -> Iterator[str]:
    """Yield the names that a module's own statements bind, other than by importing."""
    for node in ast.parse(inspect.getsource(module) or "pass").body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for part in ast.walk(node.targets[0] if isinstance(node, ast.Assign) else node.target):
                if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                    yield part.id


def _public(module: ModuleType) -> Iterator[str]:
    for name in _defined(module):
        if name.startswith("_"):
            continue
        yield name
        if inspect.isclass(cls := getattr(module, name)) and cls.__module__ == module.__name__:
            # A public base class has lines of its own.
            bases = [cls, *(base for base in _own_bases(cls) if base.__name__.startswith("_"))]
            for member in (m for b in bases for m in (*vars(b), *inspect.get_annotations(b))):
                if not member.startswith("_") or member in _SPECIAL_METHODS:
                    yield f"{name}.{member}"


def _lines(path: str, earlier: dict[str, str], is_current: bool) -> Iterator[str]:
    module = import_module(path)
    yield path
    if hasattr(module, "__all__") and (is_current or "__all__" in earlier):
        yield f" __all__ {' '.join(sorted(module.__all__))}"
    for name in sorted({*earlier, *(_public(module) if is_current else ())} - {"__all__"}):
        try:
            yield f" {name} {parameters(find(module, name))}".rstrip()
        except AttributeError:
            print(f"Gone: {path}.{name}", file=sys.stderr)


def main(path: Path) -> None:
    """Add today's names to the file."""
    earlier = read(path) if path.exists() else {}
    current = {"hrvnet", *(m.name for m in pkgutil.walk_packages(hrvnet.__path__, "hrvnet."))}
    modules = sorted(current | earlier.keys())
    lines = [line for m in modules for line in _lines(m, earlier.get(m, {}), m in current)]
    path.write_text("\n".join([*lines, ""]), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
