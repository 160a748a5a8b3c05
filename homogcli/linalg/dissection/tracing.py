"""A small language for writing SIMD code in Numba kernels, since Numba leaves short loops scalar.

A vector holds one float from each of LANES independent problems, so an array of floats is read as (vectors,
LANES). LLVM maps the vectors onto the registers of any processor.

A `@traced` function runs in Python only while the kernel that calls it compiles. Its arrays arrive as
Pointers and its integers as Values. An operation on these computes nothing, but emits an instruction. So
Python's own loops, lists and calls are unrolled, and cost nothing at run time. What depends on the data must
be written with `loop` for `for`, `when` for `if`, `choose` for a conditional expression, and `registers` for
variables that change within a `loop` or `when`.

This example sums the positive entries of four columns at once, and also their squares:

>>> import numba
>>> import numpy as np
>>> @traced
... def add_up(rows: Pointer, count: Value, out: Pointer) -> None:
...     sums = registers([0.0, 0.0])
...     for i in loop(0, count):  # The machine code has this loop.
...         x = choose(rows[i] > 0, rows[i], 0)  # rows[i] is a vector, and each lane chooses for itself.
...         sums[0] += x
...         sums[1] += x * x
...     for n in range(2):  # Python runs this loop, which leaves two stores.
...         out[n] = sums[n]
>>> @numba.njit
... def column_sums(rows, out):
...     add_up(rows, len(rows), out)
>>> out = np.empty((2, LANES))
>>> column_sums(np.array([[1.0, 2.0, 3.0, -4.0], [1.0, -2.0, 1.0, 5.0]]), out)
>>> out.tolist()
[[2.0, 2.0, 4.0, 5.0], [2.0, 4.0, 10.0, 25.0]]

Indices are not checked. Never leave a `loop` by `break` or `return`: its closing code would not be emitted.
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
    """Return the LLVM value of a Value, or a Python number as an LLVM constant of the type `kind`."""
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
    """An integer, a vector or a comparison's result, whose value is known only when the kernel runs."""

    def __init__(self, code: Any) -> None:
        self.code = code

    __add__ = __radd__ = _arithmetic("add")
    __mul__ = __rmul__ = _arithmetic("mul")
    __sub__, __floordiv__ = _arithmetic("sub"), _arithmetic("udiv")

    __lt__, __gt__ = _comparison("<"), _comparison(">")

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known while compiling: use `when` or `choose`")


class Pointer:
    """An address in an array. Indexing and `+` count single integers, but whole vectors of floats."""

    def __init__(self, code: Any, element: Any) -> None:
        self.code, self.element = code, element
        self.floats = element == ir.DoubleType()

    def shifted(self, numbers: Value | int) -> "Pointer":
        """Return the pointer moved by this many single numbers, even in an array of floats."""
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
    """Return vector variables that may change within a `loop` or `when`. Index them by Python integers."""
    space = cgutils.alloca_once(_builder.get(), ir.ArrayType(_VECTOR, len(values)))
    pointer = Pointer(_builder.get().bitcast(space, ir.DoubleType().as_pointer()), ir.DoubleType())
    for index, value in enumerate(values):
        pointer[index] = value
    return pointer


def loop(start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
    """Emit a loop over range(start, stop, step). The Python body runs once, with the index as a Value."""
    with cgutils.for_range_slice(_builder.get(), _code(start), _code(stop), _INTEGER(step)) as (index, _):
        yield Value(index)


def when(condition: Value) -> Any:
    """Return a context whose code runs only if a comparison of integers holds."""
    return _builder.get().if_then(condition.code)


def choose(condition: Value, yes: Value | int, no: Value | int) -> Value:
    """Return `yes` where the condition holds and `no` elsewhere. In a vector, each lane chooses."""
    kind = yes.code.type if isinstance(yes, Value) else _INTEGER
    return Value(_builder.get().select(condition.code, _code(yes), _code(no, kind)))


def reciprocal_or_zero(vector: Value) -> Value:
    build, zeros = _builder.get(), _code(0.0, _VECTOR)
    inverse = build.fdiv(_code(1.0, _VECTOR), vector.code)
    return Value(build.select(build.fcmp_ordered("==", vector.code, zeros), zeros, inverse))


def gather(lanes: Sequence[Pointer], shift: Value) -> Value:
    """Return the vector whose lanes are the floats at `shift` from each of these pointers."""
    build, vector = _builder.get(), _VECTOR(None)
    for lane, pointer in enumerate(lanes):
        vector = build.insert_element(vector, build.load(pointer.shifted(shift).code), _LANE(lane))
    return Value(vector)


def scatter(lanes: Sequence[Pointer], shift: Value, vector: Value) -> None:
    """Store each lane of a vector at `shift` from that lane's pointer."""
    build = _builder.get()
    for lane, pointer in enumerate(lanes):
        build.store(build.extract_element(vector.code, _LANE(lane)), pointer.shifted(shift).code)


def transposed(vectors: Sequence[Value]) -> list[Value]:
    """Transpose LANES vectors as a square matrix: lane j of vector i becomes lane i of vector j."""
    rows, shuffle = [vector.code for vector in vectors], _builder.get().shuffle_vector
    for bit in (1 << power for power in range(LANES.bit_length() - 1)):
        low = ir.VectorType(_LANE, LANES)([n + LANES - bit if n & bit else n for n in range(LANES)])
        high = ir.VectorType(_LANE, LANES)([n + LANES if n & bit else n + bit for n in range(LANES)])
        rows = [shuffle(rows[r & ~bit], rows[r | bit], high if r & bit else low) for r in range(LANES)]
    return [Value(row) for row in rows]


def _wrapped(context: Any, kind: Any, code: Any) -> Any:
    """Convert a kernel's argument: an array to a Pointer, a tuple to a list, and an integer to a Value."""
    build = _builder.get()
    if isinstance(kind, types.Array):
        return Pointer(context.make_array(kind)(context, build, code).data, context.get_data_type(kind.dtype))
    if isinstance(kind, types.BaseTuple):
        return [_wrapped(context, item, build.extract_value(code, n)) for n, item in enumerate(kind.types)]  # type: ignore[attr-defined]
    return Value(context.cast(build, code, kind, types.int64))


def traced(function: Callable[..., None]) -> Any:
    """Make a function callable from Numba kernels, into which its operations are compiled.

    It takes contiguous arrays, integers and tuples of them, and returns nothing. Every parameter needs an
    annotation. If that is a NamedTuple, a plain tuple is converted to it.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        # The loops are short, and setting up unrolled ones costs more than it saves.
        builder.function.attributes.add("optsize")
        _builder.set(builder)
        given = zip(
            function.__annotations__.values(), _wrapped(context, signature.args[0], values[0]), strict=False
        )
        function(*(kind(*value) if issubclass(kind, tuple) else value for kind, value in given))

    return intrinsic(lambda typing, *kinds: (types.void(types.StarArgTuple.from_types(kinds)), emit))
