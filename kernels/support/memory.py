"""Moving lanes to and from arrays."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .fields import locate
from .lanes import FLOATS, LANES, MASK, LanesType, call_llvm, repeat, spread

_INTS = ir.VectorType(ir.IntType(32), LANES)
# Row b starts with the positions of the bits that are set in the byte b.
_SET_BITS = np.argsort(~np.arange(256)[:, None] >> np.arange(8) & 1, kind="stable").astype(np.uint8)


@intrinsic
def load(typingctx: Any, array: Any, index: Any) -> Any:
    """Eight floats from `array[index]` on. Rows are padded, so all eight exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _locate(context, builder, signature, values, LANES)
        return builder.load(_to(builder, pointer, context.get_value_type(FLOATS)), align=8)

    return FLOATS(array, index), generate


@intrinsic
def load_or(typingctx: Any, vector: Any, start: Any, filler: Any) -> Any:
    """`load` from a vector without padding: lanes past its end hold `filler`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.make_array(vector)(context, builder, values[0]).nitems
        left = repeat(builder, builder.sub(size, values[1]))
        exists = builder.icmp_signed("<", left.type([*range(LANES)]), left)
        [fill] = spread(context, builder, FLOATS, [filler], values[2:])
        pointer = _to(builder, _locate(context, builder, signature, values, 0), fill.type)
        name = "llvm.masked.load.v8f64.p0"
        if binding.llvm_version_info < (22,):  # the alignment was an argument
            return call_llvm(builder, name, fill.type, pointer, ir.IntType(32)(8), exists, fill)
        loaded = call_llvm(builder, name, fill.type, pointer, exists, fill)
        loaded.arg_attributes[0] = ir.ArgumentAttributes()
        loaded.arg_attributes[0].align = 8
        return loaded

    return FLOATS(vector, types.intp, filler), generate


@intrinsic
def store(typingctx: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the bits of lanes or of an integer over as many entries as they fill."""
    reach = (64 * LANES if isinstance(value, LanesType) else value.bitwidth) // array.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _to(builder, _locate(context, builder, signature, values, reach), values[2].type)
        builder.store(values[2], pointer, align=array.dtype.bitwidth // 8)

    return types.none(array, index, value), generate


@intrinsic
def load_flags(typingctx: Any, flags: Any, start: Any) -> Any:
    """The mask of those among eight `Indices` from `start` on that are not 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _to(builder, _locate(context, builder, signature, values, LANES), _INTS)
        return builder.icmp_unsigned("!=", builder.load(pointer, align=4), _INTS(0))

    return MASK(flags, types.intp), generate


@intrinsic
def list_lanes(typingctx: Any, listed: Any, count: Any, mask: Any, start: Any) -> Any:
    """Append start + k to the `count` entries listed, for each lane k of the mask that is set.

    Returns the new count. All eight places are overwritten.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, count, mask, start = values
        target = _to(builder, _locate(context, builder, signature, values, LANES), _INTS)
        bits = builder.zext(builder.bitcast(mask, byte := ir.IntType(LANES)), count.type)
        table = context.insert_const_bytes(builder.module, _SET_BITS.tobytes(), "set_bits")
        row = builder.gep(_to(builder, table, ir.VectorType(byte, LANES)), [bits])
        places = builder.zext(builder.load(row, align=1), _INTS)
        first = repeat(builder, builder.trunc(start, _INTS.element))
        builder.store(builder.add(first, places), target, align=4)
        return builder.add(count, builder.ctpop(bits))

    return types.intp(listed, types.intp, MASK, types.intp), generate


@intrinsic
def with_width(typingctx: Any, matrix: Any, width: Any) -> Any:
    """The same matrix, whose width this must be. If it is a constant, rows cost less to find."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        view = context.make_array(matrix)(context, builder, values[0])
        view.shape = builder.insert_value(view.shape, values[1], 1)
        return view._getvalue()

    return matrix(matrix, types.intp), generate


def _locate(context: Any, builder: Any, signature: Any, values: Any, reach: int) -> Any:
    """The address of `array[index]`, for the first two arguments of an intrinsic."""
    if signature.args[0].layout != "C":
        raise TypeError(f"lanes need a contiguous array, got {signature.args[0]}")
    pointer = locate(context, builder, signature, values)
    if context.enable_boundscheck and reach:  # against the whole array: a loop may span rows
        array = context.make_array(signature.args[0])(context, builder, values[0])
        start, base = (builder.ptrtoint(p, array.nitems.type) for p in (pointer, array.data))
        first = builder.sdiv(builder.sub(start, base), array.itemsize)
        for item in (first, builder.add(first, first.type(reach - 1))):
            cgutils.do_boundscheck(context, builder, item, array.nitems)
    _keep_rolled(builder)
    return pointer


def _keep_rolled(builder: Any) -> None:
    """An empty instruction that stops LLVM from unrolling the loop around it.

    Loops over lanes make a few turns. Unrolled, they spend more on set-up than on the work.
    """
    nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
    builder.call(nothing, [], attrs=("convergent", "nounwind", "readnone"))


def _to(builder: Any, pointer: Any, pointee: Any) -> Any:
    return builder.bitcast(pointer, pointee.as_pointer())
