"""Where compiled code is kept. This takes the place of numba's cache, by its private classes."""

import ast
import contextlib
import functools
import hashlib
import os
import pickle
import stat
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.compiler import CompileResult

_IMPORT_ROOT = Path(__file__).parents[2]


class Cache(caching.NullCache):
    """A kernel's machine code, in a file for each signature and a folder for each processor.

    Numba's own cache notices a change only in the kernel's file, and goes by that file's path and
    date. It also numbers its files in an index that takes no lock, so jobs that start together can
    be handed each other's code. Here a file's name follows from all that its content depends on.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        # Read now: the files may have been changed by the time that the kernel is first called.
        self._sources = _source_digest(Path(function.__code__.co_filename))

    def _name(self, signature: Any, codegen: Any) -> Path:
        code = self._function.__code__
        processor = _digest(codegen.magic_tuple())  # The platform, the model and its features.
        closure = [serialize.dumps(cell.cell_contents) for cell in self._function.__closure__ or ()]
        variant = _digest(code.co_firstlineno, code.co_code, closure, str(signature))
        return Path(processor, self._sources, f"{code.co_name}-{variant}")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._name(sig, target_context.codegen())
        for folder in _cache_folders():
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                stored = pickle.loads((folder / name).read_bytes())
                return CompileResult._rebuild(target_context, *stored)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses that are this process's alone.
            return
        for folder in _cache_folders()[-1:]:
            try:
                _write(folder, self._name(sig, cres.codegen), serialize.dumps(cres._reduce()))
            except OSError as error:
                _say_once(f"Compiled code cannot be kept in {folder} ({error.strerror}).")


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _source_digest(source: Path) -> str:
    """Stands for a file and all of ours that it imports, however indirectly.

    That is everything that its kernels can call, and every constant that is compiled into them.
    """
    files = [source]
    for file in files:
        files += sorted(_read_source(file)[1].difference(files))
    texts = [_read_source(file)[0] for file in files]
    return _digest(sys.version_info[:2], numba.__version__, np.__version__, texts)


@functools.cache
def _read_source(source: Path) -> tuple[str, set[Path]]:
    """The digest of a file, and the files of ours that it imports."""
    text = source.read_bytes()
    modules = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            modules += [(_IMPORT_ROOT, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            root = source.parents[node.level - 1] if node.level else _IMPORT_ROOT
            modules += [(root, f"{node.module or ''}.{alias.name}") for alias in node.names]
    return _digest(text), {file for root, name in modules if (file := _defining_file(root, name))}


def _defining_file(root: Path, dotted: str) -> Path | None:
    """The file of one of our modules, or of the module that a name is taken from."""
    if root == _IMPORT_ROOT and not dotted.startswith("q2_zidm"):
        return None
    path = root.joinpath(*dotted.split("."))
    files = (f for p in (path, path.parent) for f in (p / "__init__.py", p.with_suffix(".py")))
    return next((file for file in files if file.is_file()), None)


@functools.cache
def _cache_folders() -> list[Path]:
    """The folders to read from: the safe ones, as far as the first that can be written to.

    So a container's image may bring compiled code of root's, and the user adds to it elsewhere.
    """
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folders = []
    for folder in _places(chosen):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
        if _is_safe(folder):
            folders.append(folder)
            if os.access(folder, os.W_OK):
                break
    if not folders:
        _say_once("There is no folder to keep compiled code in.")
    elif chosen and folders[0].parent != Path(chosen):
        _say_once(
            f"NUMBA_CACHE_DIR ({chosen}) cannot be written to, or others could change what is in "
            f"it, so compiled code is kept in {folders[-1]}."
        )
    return folders


def _places(chosen: str | None) -> Iterator[Path]:
    own = f"q2-zidm-{os.getuid()}"
    if chosen:
        yield from (Path(chosen, "q2-zidm"), Path(chosen, own))
    with contextlib.suppress(RuntimeError):  # A container's user may have no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "q2-zidm")
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), own)


def _is_safe(folder: Path) -> bool:
    """Compiled code gets run, so nobody but the user and root may be able to put it there."""
    try:
        link, target = folder.lstat(), folder.stat()
    except OSError:
        return False
    return (
        {link.st_uid, target.st_uid} <= {0, os.getuid()}
        and not target.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        and os.access(folder, os.R_OK | os.X_OK)
    )


def _write(folder: Path, name: Path, content: bytes) -> None:
    """Another job sees the file whole or not at all, and no other user may change it."""
    for parent in reversed(name.parents):
        (folder / parent).mkdir(mode=0o755, exist_ok=True)
    draft = folder / name.with_name(uuid.uuid4().hex)
    try:
        draft.touch(mode=0o644)
        draft.write_bytes(content)
        draft.replace(folder / name)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _say_once(trouble: str) -> None:
    advice = "Set NUMBA_CACHE_DIR to a lasting folder of your own, or each run may compile again."
    warnings.warn(f"{trouble} {advice}", RuntimeWarning, stacklevel=1)
