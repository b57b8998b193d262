"""Compile inner loops with Numba, behind a disk cache that cannot go stale, and mends itself.

Numba invalidates a cached function when its own file changes, but not when a function that it calls
does. After an upgrade that would run old dynamics under a new controller. So each module's cache
folder is named after the hash of its source and of all the package's modules that it imports.

Numba also trusts its files, and would run damaged machine code. So each ends in a checksum here.

Both need private interfaces of Numba. If a release changes them, nothing is read from the disk: after one
warning, each process compiles its own kernels.
"""

import functools
import hashlib
import importlib
import inspect
import io
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast


def _import_numba() -> Any:
    """Import Numba with `coverage` hidden. The import fails if that is older than 7.6.1, as Ubuntu's is.

    Numba has a use for it only under NUMBA_JIT_COVERAGE.
    """
    if os.environ.get("NUMBA_JIT_COVERAGE", "0") != "0":
        return importlib.import_module("numba")
    modules: dict[str, Any] = sys.modules
    loaded = modules.get("coverage")
    modules["coverage"] = None  # which makes an import of it fail
    try:
        return importlib.import_module("numba")
    finally:
        del modules["coverage"]
        if loaded:
            modules["coverage"] = loaded


numba = _import_numba()

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields")

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "fastmath": False}
_INLINED = {**_OPTIONS, "forceinline": True}  # a real call would count references to every array passed
_CACHE_METHODS = {
    "save": 3,
    "load": 2,
    "_load_index": 1,
    "_load_data": 2,
    "_data_path": 2,
    "_open_for_write": 2,
}
"""The private methods that the checksums rely on, each with the number of its parameters."""
_METHODS: dict[str, dict[type, Callable[..., Any]]] = {}
"""The methods that kernels can call, by name and then by class."""
_WARNED = "_VCCM_CMG_WARNED_OF_NUMBA"
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from vccm_cmg([\w.]*) import (\([^)]*|.*)", re.MULTILINE)
"""Matches an import from this package. Its groups are the module, and the text that has the names."""


@functools.cache
def _source_hash(path: Path) -> str:
    """Hash a module's source, and the hashes of the package's modules that it imports at its top level."""
    source = path.read_bytes().replace(b"\r\n", b"\n")
    digest = hashlib.sha256(source)
    for module, names in _IMPORT.findall(source):
        stem = _PACKAGE.joinpath(*module.decode().split("."))
        submodules = [stem / f"{word}.py" for word in re.findall(r"\w+", names.decode())]
        candidates = [stem.with_suffix(".py"), *submodules]
        for imported in filter(Path.is_file, candidates):
            digest.update(_source_hash(imported).encode())
    return digest.hexdigest()[:16]


@functools.cache
def _cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "vccm_cmg", "kernels")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="vccm_cmg_kernels_"))
    return root


def _intact(path: str) -> bool:
    """Tell whether a file ends in the SHA-256 of all that comes before, which takes 32 bytes."""
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-32]).digest() == content[-32:]


@functools.cache
def _checked_files() -> type:
    """Return a subclass of Numba's private class for a kernel's files, or raise if that class has changed."""
    base: Any = importlib.import_module("numba.core.caching").IndexDataCacheFile
    for name, count in _CACHE_METHODS.items():
        if len(inspect.signature(getattr(base, name)).parameters) != count:
            raise TypeError(f"IndexDataCacheFile.{name} takes other arguments")

    class CheckedFiles(base):
        """A kernel's index and code. What is damaged counts as missing, and is compiled and written again."""

        def save(self, key: Any, data: Any) -> None:
            with suppress(OSError):  # a full disk costs only time
                super().save(key, (key, data))

        def load(self, key: Any) -> Any:
            stored_key, data = super().load(key) or (None, None)
            return data if stored_key == key else None  # a new index may name a file of another signature

        def _load_index(self) -> Any:
            return super()._load_index() if _intact(self._index_path) else {}

        def _load_data(self, name: str) -> Any:
            return super()._load_data(name) if _intact(self._data_path(name)) else None

        @contextmanager
        def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
            yield (content := io.BytesIO())
            with super()._open_for_write(path) as stream:  # pickle ignores what follows its data
                stream.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    return CheckedFiles


def _cached_kernel(function: Callable[..., Any], folder: Path, options: dict[str, Any]) -> Any:
    """Return a kernel with checked files in `folder`. This and `_checked_files` use Numba's private names."""
    checked_files, config = _checked_files(), numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=True, **options)(function)
    finally:
        config.CACHE_DIR = previous
    if compiled is function:  # NUMBA_DISABLE_JIT
        return function
    files = compiled._cache._cache_file
    if type(files) not in checked_files.__bases__:
        raise TypeError(f"a kernel's files are kept by a {type(files).__name__}")
    if not Path(files._index_path).is_relative_to(folder):  # anywhere else, they could go stale
        raise ValueError("it does not keep a kernel's files in the folder that it is given")
    files.__class__ = checked_files  # Numba has no hook for this
    return compiled


def _warn_once(error: Exception) -> None:
    """Child processes inherit the note in the environment, and so do not repeat the warning."""
    if not os.environ.get(_WARNED):
        os.environ[_WARNED] = "1"
        logging.getLogger(__name__).warning(
            f"warning: vccm_cmg cannot use the private cache of Numba {numba.__version__} "
            f"({type(error).__name__}: {error}); each start compiles its kernels anew, which takes longer"
        )


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Division by zero gives inf or NaN, as in NumPy."""
    return _compiled(function, _OPTIONS)


def kernel_in_any_order(function: Function) -> Function:
    """Do as `kernel`, but let the compiler reorder sums and fuse them with products, which is quicker.

    It is for sums of products whose bound on rounding holds in any order. NaN and inf keep their meaning.
    """
    return _compiled(function, {**_OPTIONS, "fastmath": {"reassoc", "contract"}})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    folder = _cache_root() / _source_hash(Path(function.__code__.co_filename))
    try:
        compiled = _cached_kernel(function, folder, options)
    except (AttributeError, ImportError, TypeError, ValueError) as error:
        _warn_once(error)
        compiled = numba.njit(**options)(function)
    return cast(Function, compiled)


def compilable(function: Function) -> Function:
    """Leave `function` as it is for Python, and let kernels call it too."""
    extending = importlib.import_module("numba.extending")
    return cast(Function, extending.register_jitable(**_INLINED)(function))


def compilable_methods(cls: type[Fields]) -> type[Fields]:
    """Let kernels call the methods of a `NamedTuple` class, so that compiled code can use an interface.

    Methods of one name must take the same arguments in every class, as those of an interface do.
    """
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and not name.startswith("_"):
            if name not in _METHODS:
                _teach_numba(name, method)
            _METHODS[name][cls] = method
    return cls


def _teach_numba(name: str, like: Callable[..., Any]) -> None:
    """Have Numba look the method `name` up in `_METHODS`, by the class of the tuple that it is called on."""
    by_class = _METHODS[name] = {}

    @functools.wraps(like)  # Numba reads the arguments' names here
    def choose(tuple_type: Any, *argument_types: Any) -> Callable[..., Any] | None:
        return by_class.get(getattr(tuple_type, "instance_class", tuple))

    # Numba tries a named tuple's own fields before the rules for all tuples, so this hides no field.
    extending = importlib.import_module("numba.extending")
    extending.overload_method(numba.types.BaseTuple, name, jit_options=_INLINED)(choose)


def uncompiled(function: Function) -> Function:
    """Return a kernel's Python original, which also takes arrays, intervals and symbols."""
    return cast(Function, getattr(function, "py_func", function))
