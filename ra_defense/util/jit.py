"""Inner loops compiled by numba: the `kernel` decorator and the types of its arguments.

A kernel is `numba.njit(cache=True)` with one signature, which is read from its annotations. So it
is compiled once, and no new kind of argument can make it compile again in play. numba is imported
at the first call, or by `load_kernels`, so that `--help` and a refused scenario do not wait for it.

With `NUMBA_DISABLE_JIT=1`, every kernel runs as the Python that it is written in.
"""

import hashlib
import logging
import os
import shutil
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from ra_defense.util.arrays import Flags, Floats, Integers
from ra_defense.util.cache import cache_directory, locked
from ra_defense.util.progress import ProgressMeter, metered

_T = TypeVar("_T")
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _ArrayType(NamedTuple):
    """An array's element type and number of axes. `order` is "A" for any strides, or "C"."""

    dtype: str
    dimensions: int
    order: str = "A"


Vector = Annotated[Floats, _ArrayType("float64", 1)]
Matrix = Annotated[Floats, _ArrayType("float64", 2)]
Indices = Annotated[Integers, _ArrayType("int64", 1)]
IndexMatrix = Annotated[Integers, _ArrayType("int64", 2)]
ShortMatrix = Annotated[Integers, _ArrayType("int16", 2)]
Mask = Annotated[Flags, _ArrayType("bool", 1)]
MaskMatrix = Annotated[Flags, _ArrayType("bool", 2)]

# Loops over these can be vectorised, since they are contiguous.
Dense = Annotated[Floats, _ArrayType("float64", 2, "C")]
Dense32 = Annotated[Floats, _ArrayType("float32", 2, "C")]
DenseIndices32 = Annotated[Integers, _ArrayType("int32", 2, "C")]
DenseMask = Annotated[Flags, _ArrayType("bool", 1, "C")]
DenseMasks = Annotated[Flags, _ArrayType("bool", 2, "C")]
DenseBytes = Annotated[Integers, _ArrayType("uint8", 2, "C")]

Out = Annotated[_T, "written"]
"""Marks an array that the kernel writes to, as in `Out[Matrix]`. All others are read-only."""

# numba only reads the flag that this warning is about. Kernels write to no array but their `Out`.
warnings.filterwarnings("ignore", "future versions will not create a writeable", module="numba")

# A division by zero gives infinity or NaN, as in numpy.
_OPTIONS = {"error_model": "numpy"}
_BULK_OPTIONS = {**_OPTIONS, "fastmath": True, "nogil": True}


class Kernel:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.options = function, options
        self.run: Callable[..., Any] = self._load_and_run
        self.is_loaded = False

    def load(self) -> None:
        with _LOADING, ProgressMeter("loading the kernels"):
            if not self.is_loaded:
                self.run, self.is_loaded = _compiled(self.function, self.options), True

    def _load_and_run(self, *arguments: Any) -> Any:
        self.load()
        return self.run(*arguments)


KERNELS: list[Kernel] = []
"""Those of the modules that have been imported."""

_log = logging.getLogger(__name__)

_LOADING = threading.Lock()
_KERNEL_MODULES: set[str] = set()
# What kernels may call and numba has yet to be told of: the name in Python, its code and options.
_UNREGISTERED: list[tuple[Callable[..., Any], Callable[..., Any], dict[str, Any]]] = []


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, with positional arguments only.

    It takes numbers, the arrays above, and `packed` named tuples of those. It checks no index.
    """
    return _as_kernel(function, _OPTIONS)


def bulk_kernel(function: _Function) -> _Function:
    """Compile a kernel that runs for long. It releases the GIL, and must meet no NaN or inf."""
    return _as_kernel(function, _BULK_OPTIONS)


def helper(function: _Function) -> _Function:
    """Let kernels call a function. Python calls it uncompiled."""
    _register(function, function, _OPTIONS)
    return function


def bulk_helper(function: _Function) -> _Function:
    """Let bulk kernels call a function, which is inlined so that their loops are vectorised."""
    _register(function, function, {**_BULK_OPTIONS, "forceinline": True})
    return function


def load_kernels(*, bulk: bool = False) -> None:
    """Load or compile now every kernel that a period could call, or else every `bulk` one.

    Then no period waits for the compiler, and no thread does where a signal cannot interrupt it.
    """
    options = _BULK_OPTIONS if bulk else _OPTIONS
    missing = [one for one in KERNELS if one.options is options and not one.is_loaded]
    for one in metered(missing, "loading the kernels", len(missing)):
        one.load()


def packed(fields: _T) -> _T:
    """A named tuple with its fields converted to their annotations, as a kernel requires.

    numba converts no field by itself. Every array becomes contiguous, and read-only unless `Out`.
    """
    hints = _hints(type(fields))  # type: ignore[arg-type]
    return type(fields)(*map(_converted, cast(Any, fields), hints))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """An array as a kernel requires it within a tuple, unless it is `Out`."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _converted(value: Any, hint: Any) -> Any:
    if not (marks := getattr(hint, "__metadata__", None)):
        return value if isinstance(value, tuple) else hint(value)
    return value if "written" in marks else read_only(np.asarray(value, marks[0].dtype))


@cache
def _hints(annotated: Any) -> list[Any]:
    hints = get_type_hints(annotated, include_extras=True)
    return [hint for name, hint in hints.items() if name != "return"]


def _as_kernel(function: _Function, options: dict[str, Any]) -> _Function:
    KERNELS.append(one := Kernel(function, options))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return one.run(*arguments)
        except TypeError:  # such as integers in place of floats
            return one.run(*map(_converted, arguments, _hints(function)))

    _register(call, function, options)
    return cast(_Function, call)


def _register(name: Callable[..., Any], code: Callable[..., Any], options: dict[str, Any]) -> None:
    _KERNEL_MODULES.add(code.__module__)
    _UNREGISTERED.append((name, code, options))


def _compiled(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    import numba.extending  # noqa: PLC0415 - slow import

    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    while _UNREGISTERED:
        name, code, its_options = _UNREGISTERED.pop()
        numba.extending.overload(name, its_options, strict=False)(lambda *_, code=code: code)
    signature = tuple(map(_numba_type, _hints(function)))
    with _cache_of(function.__module__) as folder:
        if not (folder and folder.exists()):
            _log.info("compiling %s", function.__module__)
        compile_it = numba.njit(signature, cache=bool(folder), **options)
        try:
            return cast(Callable[..., Any], compile_it(function))
        except Exception:  # a damaged cache can raise anything; a true error is raised again
            if not folder:
                raise
            shutil.rmtree(folder, ignore_errors=True)
            return cast(Callable[..., Any], compile_it(function))


def _numba_type(hint: Any, *, in_tuple: bool = False) -> Any:
    import numba  # noqa: PLC0415

    if marks := getattr(hint, "__metadata__", None):
        dtype, dimensions, order = marks[0]
        element, order = numba.from_dtype(np.dtype(dtype)), "C" if in_tuple else order
        return numba.types.Array(element, dimensions, order, readonly="written" not in marks)
    if get_origin(hint) is tuple:
        return numba.types.Tuple([_numba_type(item, in_tuple=True) for item in get_args(hint)])
    if issubclass(hint, tuple):
        fields = [_numba_type(field, in_tuple=True) for field in _hints(hint)]
        return numba.types.BaseTuple.from_types(fields, hint)
    return numba.from_dtype(np.dtype(hint))


@contextmanager
def _cache_of(module: str) -> Iterator[Path | None]:
    """Point numba at the folder for a module's machine code; None if there is none to write to.

    Processes that start together wait on a lock, so that only the first compiles.
    """
    import numba  # noqa: PLC0415

    chosen = numba.config.CACHE_DIR
    beside_the_bytecode = Path(__file__).with_name("__pycache__")
    for root in [Path(chosen)] * bool(chosen) + [beside_the_bytecode, cache_directory()]:
        folder = root / "kernels" / f"{module}-{_digest(module)}"
        with locked(folder) as failure:
            if not failure:
                numba.config.CACHE_DIR = os.fspath(folder)
                try:
                    yield folder
                finally:
                    numba.config.CACHE_DIR = chosen
                return
    yield None


@cache
def _digest(module: str) -> str:
    """A hash of the sources and constants that a module's kernels are made from.

    numba's own check of its cache misses an edit to a helper or a constant in another file.
    """
    parts, modules = [Path(__file__).read_bytes()], [module]
    for name in modules:
        parts.append(Path(sys.modules[name].__file__ or "").read_bytes())
        for key, value in vars(sys.modules[name]).items():
            if isinstance(value, int | float):
                parts.append(f"{key}={value}".encode())
            elif (origin := getattr(value, "__module__", None)) in _KERNEL_MODULES - {*modules}:
                modules.append(str(origin))
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]
