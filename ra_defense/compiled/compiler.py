"""From kernels to an object file, with an entry for each that takes and returns Python objects."""

import logging
import re
import typing
from collections.abc import Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import types
from numba.core.typing.templates import infer_global
from numba.extending import intrinsic

from ra_defense.compiled.boxing import box, unbox
from ra_defense.compiled.kernels import KERNELS, Kernel

_OPTIONS = {"error_model": "numpy", "_nrt": False}  # nothing is raised, and nothing allocated
_NUMBAS = re.compile("numba_|NRT_")
_SCALARS = {
    float: types.float64,
    int: types.int64,
    bool: types.boolean,
    np.float32: types.float32,
}

# Older LLVMs refuse to vectorise a loop that reads many arrays, and are eight times slower.
if llvm.llvm_version_info < (15,):
    llvm.set_option("", "--runtime-memory-check-threshold=64")

_log = logging.getLogger(__name__)


def object_code(kernels: Sequence[Kernel], machine: Any) -> bytes:
    _log.info("compiling %s, once", kernels[0].plain.__module__)
    for known in KERNELS.values():
        for one in known:
            _compiled(one)
    module, *others = map(_part, kernels)
    for part in others:
        module.link_in(part)
    # These only report exceptions, of which there are none.
    missing = [f.name for f in module.functions if f.is_declaration and _NUMBAS.match(f.name)]
    stubs = (f"define void @{name}() {{ call void @abort() unreachable }}" for name in missing)
    module.link_in(llvm.parse_assembly("\n".join(["declare void @abort()", *stubs])))
    return bytes(machine.emit_object(module))


def _options(one: Kernel) -> dict[str, Any]:
    return {**_OPTIONS, "fastmath": one.bulk, "forceinline": one.bulk}


def _part(one: Kernel) -> Any:
    entry = _entry(one)
    part = llvm.parse_assembly(entry.inspect_llvm())
    part.get_function(entry.native_name).name = one.symbol
    return part


@cache
def _compiled(one: Kernel) -> Any:
    """One dispatcher for all its callers, which know it by its Python name."""
    body = numba.njit(**_options(one), no_cpython_wrapper=True, no_cfunc_wrapper=True)(one.plain)
    infer_global(one.call, numba.typeof(body))
    return body


def _entry(one: Kernel) -> Any:
    hints = typing.get_type_hints(one.plain, include_extras=True)
    wanted = types.Tuple([_type(hint) for name, hint in hints.items() if name != "return"])

    @intrinsic
    def call(typing_context: Any, arguments: Any) -> Any:
        body = typing_context.resolve_value_type(_compiled(one))
        signature = typing_context.resolve_function_type(body, wanted.types, {})

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            python = context.get_python_api(builder)
            given = unbox(context, builder, wanted, values[0])
            state = python.save_thread() if one.bulk else None
            result = context.get_function(body, signature)(
                builder, [builder.extract_value(given, at) for at in range(len(wanted))]
            )
            if one.bulk:
                python.restore_thread(state)
            return box(context, builder, signature.return_type, result)

        return types.voidptr(arguments), generate

    def entry(arguments: Any) -> Any:
        return call(arguments)

    return numba.cfunc(types.voidptr(types.voidptr), **_OPTIONS)(entry)


def _type(hint: Any) -> Any:
    if hasattr(hint, "__metadata__"):
        dtype, dimensions, order = hint.__metadata__[0]
        return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, order)
    if hint in _SCALARS:
        return _SCALARS[hint]
    fields = typing.get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_type(field) for field in fields], hint)
