"""Marking functions as kernels, and running their machine code.

A kernel is a plain function of numbers, the arrays in types.py, and named tuples of those. It
allocates nothing, checks no index, and returns numbers or nothing. Its annotations say how to
compile it.

Importing numba and opening its cache would cost every process over half a second and 50 MB. So
each module's kernels are kept as an object file, which takes only llvmlite to load.
"""

import ctypes
import hashlib
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from ra_defense.compiled.types import Layout
from ra_defense.files.array_file import Arrays
from ra_defense.files.cache import cached

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Entry = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)


class Kernel:
    """`run` takes the arguments as one tuple. Without `exported`, only other kernels call it."""

    def __init__(self, plain: Callable[..., Any], *, exported: bool, bulk: bool) -> None:
        self.plain, self.exported, self.bulk = plain, exported, bulk
        self.run: Callable[[tuple[Any, ...]], Any] = self._load_and_run
        self.symbol = f"{plain.__module__}.{plain.__name__}"

        @wraps(plain)
        def call(*arguments: Any) -> Any:
            try:
                return self.run(arguments)
            except TypeError:
                return self.run(tuple(map(_converted, arguments, plain.__annotations__.values())))

        self.call = call if exported else plain
        KERNELS[plain.__module__].append(self)

    def _load_and_run(self, arguments: tuple[Any, ...]) -> Any:
        _load(self.plain.__module__)
        return self.run(arguments)


KERNELS: dict[str, list[Kernel]] = defaultdict(list)
"""By module."""

_ENGINES: dict[str, object] = {}  # each must live for as long as its code is used
_LOADING = threading.Lock()


def kernel(function: _Function) -> _Function:
    """For a function that Python calls, with positional arguments only."""
    return cast(_Function, Kernel(function, exported=True, bulk=False).call)


def bulk_kernel(function: _Function) -> _Function:
    """For one that takes long. Other threads run meanwhile, and it must meet no NaN or infinity."""
    return cast(_Function, Kernel(function, exported=True, bulk=True).call)


def helper(function: _Function) -> _Function:
    """For a function that kernels call. Python gets it as it is."""
    return cast(_Function, Kernel(function, exported=False, bulk=False).call)


def bulk_helper(function: _Function) -> _Function:
    return cast(_Function, Kernel(function, exported=False, bulk=True).call)


def load_kernels() -> None:
    """Load or compile now all that a period could call for, so that none waits."""
    for module in list(KERNELS):
        if not any(one.bulk for one in KERNELS[module]):
            _load(module)


@contextmanager
def interpreted() -> Iterator[None]:
    """Run every kernel as the Python that it is written in, which can be debugged."""
    for module in list(KERNELS):
        _load(module)
    before = {one: one.run for kernels in KERNELS.values() for one in kernels}
    for one in before:
        one.run = partial(lambda plain, arguments: plain(*arguments), one.plain)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        for one, run in before.items():
            one.run = run


def _converted(argument: Any, annotation: Any) -> Any:
    layout: Layout | None = getattr(annotation, "__metadata__", [None])[0]
    return np.asarray(argument, layout.dtype, cast(Any, layout.order)) if layout else argument


def _load(module: str) -> None:
    with _LOADING:
        if module not in _ENGINES:
            _ENGINES[module] = _engine(module)


def _engine(module: str) -> object:
    from llvmlite import binding as llvm  # noqa: PLC0415 - `--help` need not wait

    if not (exported := [one for one in KERNELS[module] if one.exported]):
        return None

    for known in (np.ndarray, TypeError, None):  # boxing.py refers to these
        llvm.add_symbol(f"ra_defense.{getattr(known, '__name__', known)}", id(known))

    def compute() -> Arrays:
        from ra_defense.compiled.compiler import object_code  # noqa: PLC0415 - imports numba

        return {"code": np.frombuffer(object_code(exported, _machine()), np.uint8)}

    name = f"{module}-{_digest(module)}.code"
    code = cached(name, compute, folder=_own_folder(name))["code"].tobytes()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    for one in exported:
        one.run = _Entry(engine.get_function_address(one.symbol))
    return engine, code


def _own_folder(name: str) -> Path | None:
    """Beside the package's bytecode, unless the install is read-only."""
    folder = Path(__file__).with_name("__pycache__")
    writable = os.access(folder if folder.exists() else folder.parent, os.W_OK)
    return folder if writable or (folder / name).exists() else None


def _machine() -> Any:
    from llvmlite import binding as llvm  # noqa: PLC0415

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, jit=True)


@cache
def _processor() -> tuple[str, str]:
    from llvmlite import binding as llvm  # noqa: PLC0415

    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return "", ""


def _digest(module: str) -> str:
    """Of all that the code depends on: sources, constants, the interpreter and the processor."""
    import llvmlite  # noqa: PLC0415

    parts = [repr((llvmlite.__version__, sys.implementation.cache_tag, _processor())).encode()]
    parts += [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    modules = [module]
    for name in modules:
        parts.append(Path(sys.modules[name].__file__ or "").read_bytes())
        for key, value in vars(sys.modules[name]).items():
            if isinstance(value, int | float):
                parts.append(f"{key}={value}".encode())
            elif (origin := getattr(value, "__module__", None)) in KERNELS.keys() - modules:
                modules.append(str(origin))
    return hashlib.sha256(b"".join(parts)).hexdigest()[:24]
