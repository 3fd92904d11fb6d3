"""Teaches numba the operations of `_vectors`, as LLVM's vector instructions. Importing it is enough."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from hmmhum._engine._fingerprint import fingerprint
from hmmhum._engine._vectors import full, load, store, where

_ARITHMETIC = {"add": (operator.add, operator.iadd), "sub": (operator.sub, operator.isub), "mul": (operator.mul,)}
_COMPARISONS = {">": operator.gt, "==": operator.eq}


class Vector(types.Type):
    """The type of `count` values of one `dtype`."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


def _is_flat(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C"


def _type_load(array: Any, start: Any, count: Any) -> Any:
    return Vector(array.dtype, count.literal_value) if _is_flat(array) and isinstance(count, types.Literal) else None


def _type_store(array: Any, start: Any, vector: Any) -> Any:
    return types.none if _is_flat(array) and isinstance(vector, Vector) and array.dtype == vector.dtype else None


def _type_full(count: Any, value: Any) -> Any:
    return Vector(types.unliteral(value), count.literal_value) if isinstance(count, types.Literal) else None


def _type_where(condition: Any, chosen: Any, other: Any) -> Any:
    fits = isinstance(chosen, Vector) and chosen == other and condition == Vector(types.boolean, chosen.count)
    return chosen if fits else None


def _type_arithmetic(left: Any, right: Any) -> Any:
    return left if isinstance(left, Vector) and (left == right or isinstance(right, types.Number)) else None


def _type_comparison(left: Any, right: Any) -> Any:
    return Vector(types.boolean, left.count) if _type_arithmetic(left, right) else None


def _address(context: Any, builder: Any, signature: Any, given: Any, kind: Vector) -> Any:
    array = context.make_array(signature.args[0])(context, builder, given[0])
    start = context.cast(builder, given[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [start]), context.get_value_type(kind).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty, index = ir.Constant(context.get_value_type(kind), None), ir.IntType(32)
    first = builder.insert_element(empty, context.cast(builder, value, given, kind.dtype), index(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, kind.count), None))


def _lower_load(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.load(_address(context, builder, signature, given, signature.return_type), align=1)


def _lower_store(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    builder.store(given[2], _address(context, builder, signature, given, signature.args[2]), align=1)
    return context.get_dummy_value()


def _lower_full(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return _as_vector(context, builder, given[1], signature.args[1], signature.return_type)


def _lower_where(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    return builder.select(*given)


def _lowering_of(name: str) -> Callable[..., Any]:
    """For one of `_ARITHMETIC` or `_COMPARISONS`."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = signature.args[0]
        operands = given[0], _as_vector(context, builder, given[1], signature.args[1], kind)
        is_float = isinstance(kind.dtype, types.Float)
        if name in _ARITHMETIC:
            return getattr(builder, "f" + name if is_float else name)(*operands)
        if is_float:
            return builder.fcmp_ordered(name, *operands)
        return (builder.icmp_signed if kind.dtype.signed else builder.icmp_unsigned)(name, *operands)

    return lower


def _register(function: Any, typer: Callable[..., Any], lower: Callable[..., Any], *kinds: Any) -> bytes:
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *kinds)(lower)
    return fingerprint(lower.__code__, _address.__code__, _as_vector.__code__)


register_model(Vector)(_VectorModel)
# Compiled code is cached under this, so that a change here is noticed.
FINGERPRINT = fingerprint(
    _register(load, _type_load, _lower_load, types.Array, types.Integer, types.Integer),
    _register(store, _type_store, _lower_store, types.Array, types.Integer, Vector),
    _register(full, _type_full, _lower_full, types.Integer, types.Number),
    _register(where, _type_where, _lower_where, Vector, Vector, Vector),
    [
        _register(one, _type_arithmetic, _lowering_of(name), Vector, types.Any)
        for name in _ARITHMETIC
        for one in _ARITHMETIC[name]
    ],
    [_register(one, _type_comparison, _lowering_of(name), Vector, types.Any) for name, one in _COMPARISONS.items()],
)
