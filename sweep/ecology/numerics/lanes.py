"""Short vectors of numbers that a kernel keeps in registers. Each element is a lane.

On loops of a few dozen elements, the compiler's own vectoriser spends more on overlap checks and remainders
than on arithmetic. Arrays that are padded to a whole number of vectors need neither.

A vector is of one of three kinds, by the function that made it. The operators and all else take any, but for the
two exponentials.

    load, repeat, fill      `WIDTH` = 4 lanes. A product and a sum may fuse into one instruction.
    load8, gather8, fill8   `WIDE` = 8 lanes. Each operation is rounded on its own, so that a calculation
                            which amplifies the last bit gives the same on every processor.
    load_single, repeat_single, fill_single, single
                            `WIDE` lanes of single precision, which may fuse. They cost what four doubles do.

Each function's Python body says what its compiled form does, and runs when compilation is switched off.
Only then are indices checked. Arrays are in C order, and an index never counts from the end.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from sweep.ecology.numerics.arrays import Floats, Singles, UnsignedIndices
from sweep.ecology.numerics.kernel import kernel

WIDTH, WIDE = 4, 8
Lanes = TypeVar("Lanes", Floats, Singles)


def _view(array: Any, index: Sequence[int], width: int) -> Any:
    """The `width` neighbours from `index` on. A plain slice would be cut short in silence."""
    *row, start = index
    if len(index) != array.ndim or min(index) < 0 or start + width > array.shape[-1]:
        raise IndexError(f"{width} lanes from {tuple(index)} are not within the shape {array.shape}")
    return array[*row, start : start + width]


def load(array: Floats, *index: int) -> Floats:
    """Four neighbours: from `array[start]` on, or from `array[row, start]` on."""
    return np.array(_view(array, index, WIDTH))


def load8(array: Floats, *index: int) -> Floats:
    """Eight neighbours, as `load` gives four."""
    return np.array(_view(array, index, WIDE))


def load_single(array: Singles, *index: int) -> Singles:
    """Eight neighbours in an array of singles."""
    return np.array(_view(array, index, WIDE))


def store(array: Floats | Singles, *index_and_value: Any) -> None:
    """Write a vector where `load` would read it: `store(array, row, start, value)`."""
    *index, value = index_and_value
    _view(array, index, len(value))[:] = value


def repeat(array: Floats, *index: int) -> Floats:
    """One element of an array, in four lanes."""
    return _view(array, index, 1).repeat(WIDTH)  # type: ignore[no-any-return]


def repeat_single(array: Singles, *index: int) -> Singles:
    """One element of an array of singles, in eight lanes."""
    return _view(array, index, 1).repeat(WIDE)  # type: ignore[no-any-return]


def gather8(array: Floats, places: UnsignedIndices, start: int) -> Floats:
    """The elements of `array` at eight neighbouring `places`."""
    return np.asarray(array[_view(places, [start], WIDE)])


def fill(value: float) -> Floats:
    """One number, in four lanes."""
    return np.full(WIDTH, value)


def fill8(value: float) -> Floats:
    """One number, in eight lanes."""
    return np.full(WIDE, value)


def fill_single(value: float) -> Singles:
    """One number, rounded, in eight lanes."""
    return np.full(WIDE, value, np.float32)


def single(value: Floats) -> Singles:
    """Eight doubles, rounded."""
    return value.astype(np.float32)


def double(value: Singles) -> Floats:
    """Eight singles, as `load8` would give them."""
    return value.astype(np.float64)


def larger(first: Lanes, second: Lanes) -> Lanes:
    """The larger in each lane; `second` where either is NaN."""
    return np.where(first > second, first, second)


def exp(value: Floats) -> Floats:
    """The exponential, to a few units in the last place; 0 below −500 and constant above 700."""
    return np.where(value < -500, 0.0, np.exp(np.minimum(value, 700)))


def expm1(value: Singles) -> Singles:
    """exp(value) − 1 for singles up to 80, to a few units in the last place."""
    return np.expm1(value)


def above(first: Lanes, second: Lanes) -> int:
    """An integer whose bit n says whether `first` is the larger in lane n."""
    return int(np.packbits(first > second, bitorder="little")[0])


def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


def total(value: Lanes) -> float:
    """The sum of the lanes, by repeated folding in half."""
    while len(value) > 1:
        value = value[: len(value) // 2] + value[len(value) // 2 :]
    return float(value[0])


def greatest(value: Lanes) -> float:
    """The largest of the lanes, of which none may be NaN."""
    return float(value.max())


@kernel(inline="always")
def padded(length: int, width: int = WIDTH) -> int:
    """The least multiple of `width` that holds `length`."""
    return (length + width - 1) // width * width


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + WIDE)
    start = -spare.ctypes.data // 8 % WIDE
    return spare[start : start + size].reshape(shape)


class _Lanes(types.Type):
    """Numba's type for a kind of vector. `flags` are LLVM's, for its arithmetic."""

    def __init__(self, width: int, *flags: str, is_single: bool = False) -> None:
        super().__init__(f"{'Single' * is_single}Lanes{width, *flags}")
        self.width, self.flags, self.is_single = width, flags, is_single

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.is_single else ir.DoubleType(), self.width)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)  # type: ignore[no-untyped-call]


_FUSED, _UNFUSED = _Lanes(WIDTH, "contract"), _Lanes(WIDE)
_SINGLE = _Lanes(WIDE, "contract", is_single=True)
_LANE = ir.IntType(32)


def _compiles(function: Any, result: Any, *arguments: Any) -> Callable[[Any], Any]:
    """Register the decorated `generate(builder, kind, *operands)` as the compiled form of `function`.

    `arguments` are classes of numba types. A `result` of None stands for the type of the first argument.
    """

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, given: Any, keywords: Any) -> Any:
            fits = len(given) == len(arguments) and all(map(isinstance, given, arguments))
            is_one_kind = len({kind for kind in given if isinstance(kind, _Lanes)}) < 2
            return (result or given[0])(*given) if fits and is_one_kind else None

    def register(generate: Any) -> Any:
        @lower_builtin(function, *arguments)  # type: ignore[untyped-decorator]
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = _operands(context, builder, signature.args, values)
            return generate(builder, signature.return_type, *operands) or context.get_dummy_value()

        return generate

    return register


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> Iterator[Any]:
    """The arguments of a call, in which an array and the indices after it have become one address."""
    pending = list(zip(kinds, values, strict=True))
    while pending:
        kind, value = pending.pop(0)
        if isinstance(kind, types.Array):
            array, index = context.make_array(kind)(context, builder, value), []
            while pending and isinstance(pending[0][0], types.Integer):
                integer, number = pending.pop(0)
                index.append(context.cast(builder, number, integer, types.intp))
            value = cgutils.get_item_pointer(context, builder, kind, array, index) if index else array.data
        yield value


def _load(builder: Any, kind: _Lanes, address: Any) -> Any:
    return builder.load(builder.bitcast(address, kind.vector.as_pointer()), align=4)


def _store(builder: Any, _: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)


def _repeat(builder: Any, kind: _Lanes, address: Any) -> Any:
    return _broadcast(builder, kind, builder.load(address))


for _index in ([types.Integer], [types.Integer, types.Integer]):
    _compiles(load, _FUSED, types.Array, *_index)(_load)
    _compiles(load8, _UNFUSED, types.Array, *_index)(_load)
    _compiles(load_single, _SINGLE, types.Array, *_index)(_load)
    _compiles(repeat, _FUSED, types.Array, *_index)(_repeat)
    _compiles(repeat_single, _SINGLE, types.Array, *_index)(_repeat)
    _compiles(store, types.none, types.Array, *_index, _Lanes)(_store)


@_compiles(fill, _FUSED, types.Float)
@_compiles(fill8, _UNFUSED, types.Float)
@_compiles(fill_single, _SINGLE, types.Float)
def _broadcast(builder: Any, kind: _Lanes, scalar: Any) -> Any:
    if kind.is_single:
        scalar = builder.fptrunc(scalar, kind.vector.element)
    first = builder.insert_element(ir.VectorType(scalar.type, kind.width)(ir.Undefined), scalar, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, kind.width)(None))


@_compiles(gather8, _UNFUSED, types.Array, types.Array, types.Integer)
def _gather(builder: Any, kind: _Lanes, table: Any, places: Any) -> Any:
    result = kind.vector(ir.Undefined)
    for lane in range(kind.width):
        place = builder.zext(builder.load(builder.gep(places, [_LANE(lane)])), cgutils.intp_t)
        result = builder.insert_element(result, builder.load(builder.gep(table, [place])), _LANE(lane))
    return result


def _arithmetic(instruction: str) -> Any:
    return lambda builder, kind, *pair: getattr(builder, instruction)(*pair, flags=kind.flags)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _compiles(getattr(operator, _name), None, _Lanes, _Lanes)(_arithmetic(_instruction))


@_compiles(abs, None, _Lanes)
def _abs(builder: Any, kind: _Lanes, value: Any) -> Any:
    name, signature = (
        f"llvm.fabs.v{kind.width}f{32 if kind.is_single else 64}",
        ir.FunctionType(value.type, [value.type]),
    )
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [value])


@_compiles(larger, None, _Lanes, _Lanes)
def _larger(builder: Any, _: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@_compiles(above, types.int64, _Lanes, _Lanes)
def _above(builder: Any, _: Any, first: Any, second: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", first, second), ir.IntType(first.type.count))
    return builder.zext(bits, ir.IntType(64))


def _folding(combine: Any) -> Any:
    def generate(builder: Any, _: Any, value: Any) -> Any:
        half = width = value.type.count
        while half := half // 2:
            partners = ir.VectorType(_LANE, width)([lane ^ half for lane in range(width)])
            value = combine(builder, _UNFUSED, value, builder.shuffle_vector(value, value, partners))
        return builder.fpext(builder.extract_element(value, _LANE(0)), ir.DoubleType())

    return generate


_compiles(total, types.float64, _Lanes)(_folding(_arithmetic("fadd")))
_compiles(greatest, types.float64, _Lanes)(_folding(_larger))
_compiles(single, _SINGLE, _Lanes)(lambda builder, kind, value: builder.fptrunc(value, kind.vector))
_compiles(double, _UNFUSED, _Lanes)(lambda builder, kind, value: builder.fpext(value, kind.vector))
_compiles(lowest_bit, None, types.Integer)(lambda builder, _, bits: builder.cttz(bits, cgutils.true_bit))


def _series_tools(builder: Any, kind: _Lanes) -> tuple[Any, Any]:
    def constant(number: float) -> Any:
        return kind.vector([number] * kind.width)

    def multiply_add(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=kind.flags), c, flags=kind.flags)

    return constant, multiply_add


@_compiles(exp, None, _Lanes)
def _exp(builder: Any, kind: _Lanes, value: Any) -> Any:
    """exp(v) = 2ⁿ exp(v − n ln 2), with n the nearest integer to v / ln 2, and a Taylor series."""
    doubles, integers = value.type, ir.VectorType(ir.IntType(64), kind.width)
    constant, multiply_add = _series_tools(builder, kind)
    value = builder.select(builder.fcmp_ordered(">", value, constant(700.0)), constant(700.0), value)
    # Adding 1.5 × 2⁵² rounds to an integer, and leaves it in the low bits with the exponent's bias.
    shifter = constant(1.5 * 2.0**52 + 1023)
    shifted = multiply_add(value, constant(1 / math.log(2)), shifter)
    whole = builder.fsub(shifted, shifter)
    rest = multiply_add(whole, constant(-0.6931471803691238), value)  # ln 2, in two parts
    rest = multiply_add(whole, constant(-1.9082149292705877e-10), rest)
    # The even and the odd terms are summed side by side, which halves the wait for each result.
    square = builder.fmul(rest, rest)
    even, odd = constant(1 / math.factorial(12)), constant(1 / math.factorial(13))
    for power in range(10, -1, -2):
        even = multiply_add(even, square, constant(1 / math.factorial(power)))
        odd = multiply_add(odd, square, constant(1 / math.factorial(power + 1)))
    scale = builder.shl(builder.bitcast(shifted, integers), integers([52] * kind.width))
    result = builder.fmul(multiply_add(odd, rest, even), builder.bitcast(scale, doubles))
    return builder.select(builder.fcmp_ordered("<", value, constant(-500.0)), constant(0.0), result)


@_compiles(expm1, _SINGLE, _Lanes)
def _expm1(builder: Any, kind: _Lanes, value: Any) -> Any:
    """2ⁿ (exp(v − n ln 2) − 1) + (2ⁿ − 1), with n found as `_exp` finds it."""
    integers = ir.VectorType(_LANE, kind.width)
    constant, multiply_add = _series_tools(builder, kind)
    value = _larger(builder, kind, constant(-20.0), value)
    shifter = constant(1.5 * 2.0**23 + 127)
    shifted = multiply_add(value, constant(1 / math.log(2)), shifter)
    whole = builder.fsub(shifted, shifter)
    rest = multiply_add(whole, constant(-0.693359375), value)
    rest = multiply_add(whole, constant(0.693359375 - math.log(2)), rest)
    square, series = builder.fmul(rest, rest), None
    for power in (6, 4, 2):
        pair = multiply_add(rest, *(constant(1 / math.factorial(n)) for n in (power + 1, power)))
        series = pair if series is None else multiply_add(series, square, pair)
    scale = builder.bitcast(
        builder.shl(builder.bitcast(shifted, integers), integers([23] * WIDE)), kind.vector
    )
    return multiply_add(multiply_add(series, square, rest), scale, builder.fsub(scale, constant(1.0)))
