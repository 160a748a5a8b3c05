"""Vector registers for Numba, which leaves short loops scalar. LLVM maps these onto any processor.

A vector holds one matrix entry of LANES independent problems; a column holds TILE such entries. Indices
count vectors.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8
TILE = 4


class _Doubles(types.Type):
    def __init__(self, count: int) -> None:
        self.llvm = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"doubles{count}")


@register_model(_Doubles)
class _DoublesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Doubles) -> None:
        super().__init__(manager, kind, kind.llvm)


_VECTOR, _COLUMN = _Doubles(LANES), _Doubles(LANES * TILE)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: _Doubles) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), kind.llvm.as_pointer())


def _vector_at(context: Any, builder: Any, signature: Any, values: Any, kind: _Doubles) -> Any:
    """The address that the first two arguments, an array and an index, name."""
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    return _pointer(
        context, builder, signature.args[0], values[0], builder.mul(index, index.type(LANES)), kind
    )


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _loader(kind: _Doubles) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_vector_at(context, builder, signature, values, kind), align=8)

        return kind(array, index), emit

    return intrinsic(load)


def _zeros(kind: _Doubles) -> Any:
    return intrinsic(lambda typing: (kind(), lambda *_: kind.llvm(None)))


def _binary(operation: Callable[..., Any]) -> Any:
    def apply(typing: Any, left: Any, right: Any) -> Any:
        # "contract" lets a product and a sum fuse.
        return left(left, right), lambda _, builder, __, values: operation(
            builder, *values, flags=["contract"]
        )

    return intrinsic(apply)


load, load_column = _loader(_VECTOR), _loader(_COLUMN)
zero, zero_column = _zeros(_VECTOR), _zeros(_COLUMN)
add, subtract, multiply = _binary(ir.IRBuilder.fadd), _binary(ir.IRBuilder.fsub), _binary(ir.IRBuilder.fmul)


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _vector_at(context, builder, signature, values, value), align=8)

    return types.void(array, index, value), emit


def _prefetch_column(typing: Any, array: Any, index: Any) -> Any:
    """Start bringing a column into the second-level cache. An index outside the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first, whole = _vector_at(context, builder, signature, values, _VECTOR), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [first.type, whole, whole, whole])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        for row in range(TILE):
            builder.call(function, [builder.gep(first, [whole(row)]), whole(0), whole(2), whole(1)])

    return types.void(array, index), emit


def _keep_loops_rolled(typing: Any) -> Any:
    """For the calling kernel. Its loops are short, and setting up unrolled ones costs more than it saves."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.void(), emit


def _repeat(typing: Any, vector: Any) -> Any:
    """A column with the same vector in every row."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], list(range(LANES)) * TILE)

    return _COLUMN(vector), emit


def _sum_column(typing: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        starts = range(0, LANES * TILE, LANES)
        a, b, c, d = (_shuffle(builder, values[0], values[0], list(range(at, at + LANES))) for at in starts)
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return _VECTOR(column), emit


def _reciprocal_or_zero(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zeros, ones = _VECTOR.llvm(None), _VECTOR.llvm([1.0] * LANES)
        return builder.select(
            builder.fcmp_ordered("==", values[0], zeros), zeros, builder.fdiv(ones, values[0])
        )

    return vector(vector), emit


def _transpose(typing: Any, source: Any, starts: Any, shift: Any, target: Any, index: Any, step: Any) -> Any:
    """Transpose the LANES × LANES block whose row r begins at source[starts[r] + shift], into the vectors
    index, index + step, ... of target."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        whole = ir.IntType(64)
        starts_data = context.make_array(starts)(context, builder, values[1]).data
        offsets = [builder.load(builder.gep(starts_data, [whole(lane)])) for lane in range(LANES)]
        rows = [
            builder.load(
                _pointer(context, builder, source, values[0], builder.add(at, values[2]), _VECTOR), align=8
            )
            for at in offsets
        ]
        for bit in (1, 2, 4):
            low = [lane + LANES - bit if lane & bit else lane for lane in range(LANES)]
            high = [lane + LANES if lane & bit else lane + bit for lane in range(LANES)]
            rows = [
                _shuffle(builder, rows[r & ~bit], rows[r | bit], high if r & bit else low)
                for r in range(LANES)
            ]
        for r, row in enumerate(rows):
            at = builder.mul(builder.add(values[4], builder.mul(values[5], whole(r))), whole(LANES))
            builder.store(row, _pointer(context, builder, target, values[3], at, _VECTOR), align=8)

    return types.void(source, starts, types.int64, target, types.int64, types.int64), emit


store: Any = intrinsic(_store)
sum_column: Any = intrinsic(_sum_column)
prefetch_column: Any = intrinsic(_prefetch_column)
keep_loops_rolled: Any = intrinsic(_keep_loops_rolled)
repeat: Any = intrinsic(_repeat)
reciprocal_or_zero: Any = intrinsic(_reciprocal_or_zero)
transpose: Any = intrinsic(_transpose)
