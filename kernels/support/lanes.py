"""Lanes: eight numbers that arithmetic treats as one, for loops that must be SIMD.

Rows of 30 coordinates are too short for LLVM's loop vectorizer, whose overlap checks and scalar
remainders cost more than the loop. Lanes become one instruction an operation with AVX-512, two
with AVX2 and four with SSE2 or NEON. Operators mix lanes with scalars; a comparison gives a mask.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes: TypeAlias = Any  # for annotations: lanes exist only in compiled code

_INT = ir.IntType(32)


def padded(size: int) -> int:
    """The size rounded up to whole lanes."""
    return size + -size % LANES


class LanesType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes[{element}]")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


FLOATS, _WORDS, MASK = map(LanesType, (types.float64, types.uint64, types.boolean))


def repeat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    empty = ir.VectorType(scalar.type, count)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT, count)(None))


def spread(context: Any, builder: Any, kind: LanesType, given: Any, values: Any) -> list[Any]:
    """The values as lanes of `kind`, with each scalar repeated."""
    return [
        value
        if isinstance(source, LanesType)
        else repeat(builder, context.cast(builder, value, source, kind.element))
        for source, value in zip(given, values, strict=True)
    ]


def call_llvm(builder: Any, name: str, returns: Any, *args: Any) -> Any:
    kind = ir.FunctionType(returns, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _define(operation: Any, emitters: dict[LanesType, Callable[..., Any]], compares: bool) -> None:
    def kind_of(left: Any, right: Any) -> Any:
        return left if isinstance(left, LanesType) else right

    @type_callable(operation)
    def infer(_: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            kind = kind_of(left, right)
            return (MASK if compares else kind) if kind in emitters else None

        return result

    @lower_builtin(operation, LanesType, LanesType)
    @lower_builtin(operation, LanesType, types.Number)
    @lower_builtin(operation, types.Number, LanesType)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = kind_of(*signature.args)
        return emitters[kind](builder, *spread(context, builder, kind, signature.args, values))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


_B = ir.IRBuilder
for _name, _emitters in {
    "add": {FLOATS: _B.fadd, _WORDS: _B.add},
    "sub": {FLOATS: _B.fsub},
    "mul": {FLOATS: _B.fmul, _WORDS: _B.mul},
    "truediv": {FLOATS: _B.fdiv},
    "xor": {_WORDS: _B.xor},
    "or": {_WORDS: _B.or_},
    "lshift": {_WORDS: _B.shl},
    "rshift": {_WORDS: _B.lshr},
    "and": {MASK: _B.and_},
}.items():
    _define(getattr(operator, f"__{_name}__"), _emitters, compares=False)
    _define(getattr(operator, f"__i{_name}__"), _emitters, compares=False)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), {FLOATS: _comparison(_symbol)}, compares=True)


def _elementwise(name: str) -> Any:
    @intrinsic
    def function(typingctx: Any, x: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return call_llvm(builder, f"llvm.{name}.v8f64", values[0].type, *values)

        return FLOATS(x), generate

    return function


def _reduction(combine: Callable[..., Any]) -> Any:
    """Fold the lanes pairwise, in the same order on every processor."""

    @intrinsic
    def function(typingctx: Any, x: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            [folded] = values
            for half in (4, 2, 1):
                halves = (_order(range(k, k + half)) for k in (0, half))
                folded = combine(
                    builder, *(builder.shuffle_vector(folded, folded, h) for h in halves)
                )
            return builder.extract_element(folded, _INT(0))

        return types.float64(x), generate

    return function


absolute, floor, nearest, sqrt = map(_elementwise, ("fabs", "floor", "rint", "sqrt"))
lane_sum = _reduction(_B.fadd)
lane_product = _reduction(_B.fmul)
lane_max = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def splat(typingctx: Any, scalar: Any) -> Any:
    """A float or a bool in every lane."""
    kind = MASK if isinstance(scalar, types.Boolean) else FLOATS

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return spread(context, builder, kind, [scalar], values)[0]

    return kind(scalar), generate


@intrinsic
def ramp(typingctx: Any, start: Any) -> Any:
    """start, start + 1, ..., start + 7, for a float or an unsigned integer."""
    kind, add = (FLOATS, _B.fadd) if isinstance(start, types.Float) else (_WORDS, _B.add)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        [first] = spread(context, builder, kind, [start], values)
        return add(builder, first, first.type([*range(LANES)]))

    return kind(start), generate


@intrinsic
def fma(typingctx: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = spread(context, builder, FLOATS, signature.args, values)
        return call_llvm(builder, "llvm.fmuladd.v8f64", lanes[0].type, *lanes)

    return FLOATS(a, b, c), generate


@intrinsic
def where(typingctx: Any, mask: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(values[0], *spread(context, builder, FLOATS, (yes, no), values[1:]))

    return FLOATS(mask, yes, no), generate


@intrinsic
def as_mask(typingctx: Any, bits: Any) -> Any:
    """The mask whose lane k is bit k of an integer."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        byte = context.cast(builder, values[0], bits, types.uint8)
        return builder.bitcast(byte, context.get_value_type(MASK))

    return MASK(bits), generate


@intrinsic
def all_lanes(typingctx: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        byte = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("==", byte, byte.type(-1))

    return types.boolean(mask), generate


@intrinsic
def as_words(typingctx: Any, floats: Any) -> Any:
    """The bits of floats."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(_WORDS))

    return _WORDS(floats), generate


@intrinsic
def any_bit(typingctx: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        union = call_llvm(builder, "llvm.vector.reduce.or.v8i64", ir.IntType(64), *values)
        return builder.icmp_unsigned("!=", union, union.type(0))

    return types.boolean(words), generate


@intrinsic
def trailing_zeros(typingctx: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set in a 64-bit integer."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(bits), generate


@intrinsic
def to_units(typingctx: Any, words: Any) -> Any:
    """Uniform on [0, 1) from random words: their top 52 bits become the fraction of 1.0."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        one = context.get_value_type(FLOATS)([1.0] * LANES)
        fraction = builder.lshr(values[0], values[0].type([12] * LANES))
        bits = builder.or_(fraction, builder.bitcast(one, fraction.type))
        return builder.fsub(builder.bitcast(bits, one.type), one)

    return FLOATS(words), generate


@intrinsic
def to_chances(typingctx: Any, words: Any, more_words: Any, chances: Any) -> Any:
    """Eight bytes. Each bit of byte k is set with probability `chances[k]`, rounded to 15 bits.

    It is decided by one 16-bit quarter of a random word.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first, second, shares = values
        quarters, ints = ir.VectorType(ir.IntType(16), 8 * LANES), ir.VectorType(_INT, LANES)
        both = builder.shuffle_vector(first, second, _order(range(2 * LANES)))
        draws = builder.lshr(builder.bitcast(both, quarters), quarters(1))
        cases = builder.fadd(builder.fmul(shares, shares.type(2.0**15)), shares.type(0.5))
        bars = builder.sub(ints(2**15 - 1), builder.fptosi(cases, ints))
        bars = builder.trunc(bars, ir.VectorType(quarters.element, LANES))
        bars = builder.shuffle_vector(bars, bars, _order(k // 8 for k in range(8 * LANES)))
        return builder.bitcast(builder.icmp_signed(">", draws, bars), ir.IntType(8 * LANES))

    return types.uint64(words, more_words, chances), generate


def _order(lanes: Iterable[int]) -> Any:
    listed = [*lanes]
    return ir.VectorType(_INT, len(listed))(listed)
