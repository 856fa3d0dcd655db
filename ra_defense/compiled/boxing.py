"""The code that reads a kernel's arguments from Python objects, and makes one of its result.

numba's own needs numba's libraries when it runs. This needs only Python's C interface, and the
fields of an array that numpy's C interface fixes.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

_WORD = np.dtype(np.intp).itemsize
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _, _DTYPE, _FLAGS = (
    object.__basicsize__ + _WORD * field for field in range(7)
)
_ORDER_OF_DTYPE, _NUMBER_OF_DTYPE = (object.__basicsize__ + _WORD + at for at in (2, 4))
_C_CONTIGUOUS = 1
_INT = ir.IntType(32)


def unbox(context: Any, builder: Any, kind: Any, given: Any) -> Any:
    """The value of that type. If the object is not one, the entry returns with a TypeError."""
    python = context.get_python_api(builder)
    if isinstance(kind, types.Array):
        return _array(context, builder, kind, given)
    if isinstance(kind, types.BaseTuple):
        size = python.tuple_size(given)
        _require(context, builder, builder.icmp_signed("==", size, size.type(len(kind))), kind)
        items = (python.tuple_getitem(given, at) for at in range(len(kind)))
        values = [unbox(context, builder, *item) for item in zip(kind, items, strict=True)]
        return context.make_tuple(builder, kind, values)
    if isinstance(kind, types.Float):
        value, read = python.float_as_double(given), types.float64
    elif isinstance(kind, types.Boolean):
        value, read = python.object_istrue(given), types.int32
    else:
        value, read = python.long_as_longlong(given), types.int64
    minus_one = context.get_constant(read, -1)  # which is how Python reports an error
    equal = builder.fcmp_ordered if isinstance(kind, types.Float) else builder.icmp_signed
    with cgutils.if_unlikely(builder, equal("==", value, minus_one)):
        _require(context, builder, cgutils.is_null(builder, python.err_occurred()), kind)
    return context.cast(builder, value, read, kind)


def box(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    python = context.get_python_api(builder)
    if isinstance(kind, types.BaseTuple):
        made = python.tuple_new(len(kind))
        for at, item in enumerate(kind):
            python.tuple_setitem(
                made, at, box(context, builder, item, builder.extract_value(value, at))
            )
        return made
    if isinstance(kind, types.Boolean):
        return python.bool_from_bool(value)
    if isinstance(kind, types.Float):
        return python.float_from_double(context.cast(builder, value, kind, types.float64))
    if isinstance(kind, types.Integer):
        return python.long_from_longlong(context.cast(builder, value, kind, types.int64))
    none = python.get_c_object("ra_defense.None")
    increase = ir.FunctionType(ir.VoidType(), [python.pyobj])
    builder.call(cgutils.get_or_insert_function(builder.module, increase, "Py_IncRef"), [none])
    return none


def _array(context: Any, builder: Any, kind: Any, given: Any) -> Any:
    def field(owner: Any, offset: int, of: Any) -> Any:
        return builder.load(cgutils.pointer_add(builder, owner, offset, of.as_pointer()))

    def expect(value: Any, operator: str, wanted: int) -> None:
        _require(context, builder, builder.icmp_signed(operator, value, value.type(wanted)), kind)

    python = context.get_python_api(builder)
    is_instance = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_INT, [python.pyobj] * 2), "PyObject_IsInstance"
    )
    expect(builder.call(is_instance, [given, python.get_c_object("ra_defense.ndarray")]), "==", 1)
    dtype = field(given, _DTYPE, python.pyobj)
    expect(field(given, _DIMENSIONS, _INT), "==", kind.ndim)
    expect(field(dtype, _NUMBER_OF_DTYPE, _INT), "==", as_dtype(kind.dtype).num)
    expect(field(dtype, _ORDER_OF_DTYPE, ir.IntType(8)), "!=", ord(">"))
    if kind.layout == "C":
        expect(builder.and_(field(given, _FLAGS, _INT), _INT(_C_CONTIGUOUS)), "!=", 0)
    shape, strides = (
        [field(field(given, at, python.pyobj), _WORD * n, cgutils.intp_t) for n in range(kind.ndim)]
        for at in (_SHAPE, _STRIDES)
    )
    array = context.make_array(kind)(context, builder)
    data = field(given, _DATA, array.data.type)
    populate_array(array, data, shape, strides, as_dtype(kind.dtype).itemsize, None)
    return array._getvalue()


def _require(context: Any, builder: Any, condition: Any, kind: Any) -> None:
    with cgutils.if_unlikely(builder, builder.not_(condition)):
        python = context.get_python_api(builder)
        python.err_set_string("ra_defense.TypeError", f"a kernel's argument is not a {kind}")
        context.call_conv.return_value(builder, python.get_null_object())
