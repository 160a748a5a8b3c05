"""Vector code for Numba, which leaves short loops scalar. LLVM maps it onto any processor.

A `@traced` function runs once, while its kernel compiles, and emits the operations that it does on Values.
So Python's own loops, lists and calls unroll into registers; `loop` and `when` remain in the machine code.
A vector holds one number of each of LANES independent problems.
"""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4

_INTEGER, _LANE, _VECTOR = ir.IntType(64), ir.IntType(32), ir.VectorType(ir.DoubleType(), LANES)
_builder: ContextVar[Any] = ContextVar("builder")


def _code(value: "Value | float", kind: Any = _INTEGER) -> Any:
    return value.code if isinstance(value, Value) else kind([value] * LANES if kind == _VECTOR else value)


def _arithmetic(name: str) -> Callable[["Value", "Value | float"], "Value"]:
    def emit(left: "Value", right: "Value | float") -> "Value":
        build, kind = _builder.get(), left.code.type
        if kind == _VECTOR:  # "contract" lets a product and a sum fuse.
            return Value(getattr(build, "f" + name)(left.code, _code(right, kind), flags=["contract"]))
        return Value(getattr(build, name)(left.code, _code(right)))

    return emit


def _comparison(sign: str) -> Callable[["Value", "Value | float"], "Value"]:
    def emit(left: "Value", right: "Value | float") -> "Value":
        build, kind = _builder.get(), left.code.type
        compare = build.fcmp_ordered if kind == _VECTOR else build.icmp_signed
        return Value(compare(sign, left.code, _code(right, kind)))

    return emit


class Value:
    """An integer or a vector."""

    def __init__(self, code: Any) -> None:
        self.code = code

    __add__ = __radd__ = _arithmetic("add")
    __mul__ = __rmul__ = _arithmetic("mul")
    __sub__, __floordiv__ = _arithmetic("sub"), _arithmetic("udiv")

    __lt__, __gt__ = _comparison("<"), _comparison(">")

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known while compiling: use `when` or `choose`")


class Pointer:
    """Into an array of integers, which it counts one by one, or of floats, which it counts in vectors."""

    def __init__(self, code: Any, element: Any) -> None:
        self.code, self.element = code, element
        self.floats = element == ir.DoubleType()

    def shifted(self, numbers: Value | int) -> "Pointer":
        return Pointer(_builder.get().gep(self.code, [_code(numbers)]), self.element)

    def __add__(self, index: Value | int) -> "Pointer":
        return self.shifted(index * LANES if self.floats else index)

    def _vector(self, index: Value | int) -> Any:
        return _builder.get().bitcast((self + index).code, _VECTOR.as_pointer())

    def __getitem__(self, index: Value | int) -> Value:
        build = _builder.get()
        if self.floats:
            return Value(build.load(self._vector(index), align=8))
        return Value(build.sext(build.load((self + index).code), _INTEGER))

    def __setitem__(self, index: Value | int, value: Value | float) -> None:
        _builder.get().store(_code(value, _VECTOR), self._vector(index), align=8)

    def prefetch(self, index: Value | int) -> None:
        """Start bringing a vector into the second-level cache. An index outside the array does no harm."""
        build, address = _builder.get(), self._vector(index)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _LANE, _LANE, _LANE])
        function = build.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        build.call(function, [address, _LANE(0), _LANE(2), _LANE(1)])


def registers(values: Sequence[Value | float]) -> Pointer:
    """Vectors that may change within a `loop` or a `when`. Index them with Python's integers."""
    space = cgutils.alloca_once(_builder.get(), ir.ArrayType(_VECTOR, len(values)))
    pointer = Pointer(_builder.get().bitcast(space, ir.DoubleType().as_pointer()), ir.DoubleType())
    for index, value in enumerate(values):
        pointer[index] = value
    return pointer


def loop(start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
    with cgutils.for_range_slice(_builder.get(), _code(start), _code(stop), _INTEGER(step)) as (index, _):
        yield Value(index)


def when(condition: Value) -> Any:
    return _builder.get().if_then(condition.code)


def choose(condition: Value, yes: Value | int, no: Value | int) -> Value:
    kind = yes.code.type if isinstance(yes, Value) else _INTEGER
    return Value(_builder.get().select(condition.code, _code(yes), _code(no, kind)))


def reciprocal_or_zero(vector: Value) -> Value:
    build, zeros = _builder.get(), _code(0.0, _VECTOR)
    inverse = build.fdiv(_code(1.0, _VECTOR), vector.code)
    return Value(build.select(build.fcmp_ordered("==", vector.code, zeros), zeros, inverse))


def gather(lanes: Sequence[Pointer], shift: Value) -> Value:
    """One float from each pointer."""
    build, vector = _builder.get(), _VECTOR(None)
    for lane, pointer in enumerate(lanes):
        vector = build.insert_element(vector, build.load(pointer.shifted(shift).code), _LANE(lane))
    return Value(vector)


def scatter(lanes: Sequence[Pointer], shift: Value, vector: Value) -> None:
    build = _builder.get()
    for lane, pointer in enumerate(lanes):
        build.store(build.extract_element(vector.code, _LANE(lane)), pointer.shifted(shift).code)


def transposed(vectors: Sequence[Value]) -> list[Value]:
    rows, shuffle = [vector.code for vector in vectors], _builder.get().shuffle_vector
    for bit in (1 << power for power in range(LANES.bit_length() - 1)):
        low = ir.VectorType(_LANE, LANES)([n + LANES - bit if n & bit else n for n in range(LANES)])
        high = ir.VectorType(_LANE, LANES)([n + LANES if n & bit else n + bit for n in range(LANES)])
        rows = [shuffle(rows[r & ~bit], rows[r | bit], high if r & bit else low) for r in range(LANES)]
    return [Value(row) for row in rows]


def _wrapped(context: Any, kind: Any, code: Any) -> Any:
    build = _builder.get()
    if isinstance(kind, types.Array):
        return Pointer(context.make_array(kind)(context, build, code).data, context.get_data_type(kind.dtype))
    if isinstance(kind, types.BaseTuple):
        return [_wrapped(context, item, build.extract_value(code, n)) for n, item in enumerate(kind.types)]  # type: ignore[attr-defined]
    return Value(context.cast(build, code, kind, types.int64))


def traced(function: Callable[..., None]) -> Any:
    """For kernels to call, with contiguous arrays, integers and tuples, which get their annotated type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        # The loops are short, and setting up unrolled ones costs more than it saves.
        builder.function.attributes.add("optsize")
        _builder.set(builder)
        given = zip(
            function.__annotations__.values(), _wrapped(context, signature.args[0], values[0]), strict=False
        )
        function(*(kind(*value) if issubclass(kind, tuple) else value for kind, value in given))

    return intrinsic(lambda typing, *kinds: (types.void(types.StarArgTuple.from_types(kinds)), emit))
