"""The source files that a class of the user's own depends on."""

import ast
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_INSTALLED = {"site-packages", "dist-packages"}


def source_files(*modules: str) -> list[Path]:
    """Those of the modules and of all that they import, also inside functions. Nothing is run.

    Of an installed library only the imported file counts, and nothing of Python or asradapt.
    """
    own = {name.partition(".")[0] for name in modules} - {"torch"}
    files, seen, waiting = set(), set(), list(modules)
    while waiting:
        name = waiting.pop()
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        if name in seen or top in (*sys.stdlib_module_names, "asradapt", "__main__", ""):
            continue
        seen.add(name)
        waiting.append(parent)
        if (spec := _spec(name)) and spec.origin and (file := Path(spec.origin)).is_file():
            files.add(file)
            if top in own or _INSTALLED.isdisjoint(file.parts):
                waiting += [*_imported(file, spec.parent or ""), *_held_by(name)]
    return sorted(files)


def _spec(name: str) -> ModuleSpec | None:
    if loaded := getattr(sys.modules.get(name), "__spec__", None):
        return loaded
    # For a dotted name, `find_spec` would import the packages above it.
    with suppress(ImportError, ValueError, KeyError):
        if "." not in name:
            return importlib.util.find_spec(name)
        if (package := _spec(name.rpartition(".")[0])) and package.submodule_search_locations:
            return PathFinder.find_spec(name, package.submodule_search_locations)
    return None


def _imported(file: Path, package: str) -> Iterator[str]:
    """Names that may be modules: `from a import b` gives both a and a.b."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError, OSError):  # an extension module, for one
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (str(name.value) for name in node.args if isinstance(name, ast.Constant))


def _held_by(name: str) -> Iterator[str]:
    """The modules among a loaded module's globals, however it came by them."""
    for value in vars(sys.modules[name]).values() if name in sys.modules else ():
        if inspect.ismodule(value):
            yield value.__name__
