"""Calls to compiled functions by address.

A kernel that calls through an address is compiled once, whatever it is later given: a user's
objective or a method's operators. Unlike a C callback, the call passes exceptions on.
"""

import inspect
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

Operator: TypeAlias = int
"""A kernel with its parts: the offset, in the state, of its address and their offsets. 0: none."""
MOST_PARTS = 4

_BYTES = ir.IntType(8).as_pointer()
_FIRST_DATA = 6  # in LLVM's arguments: after the result, the exception and an array's four others
_STAR_ARGUMENTS = (types.StarArgTuple, types.StarArgUniTuple)


class PointerType(types.Type):
    """The type of a Python object that kernels know only by its `address`."""

    parts: tuple[Any, ...] = ()


def register_pointer(cls: type[PointerType]) -> None:
    register_model(cls)(models.OpaqueModel)

    @unbox(cls)
    def read_address(_: PointerType, owner: Any, c: Any) -> NativeValue:
        address = c.pyapi.object_getattr_string(owner, "address")
        pointer = c.pyapi.long_as_voidptr(address)
        c.pyapi.decref(address)
        return NativeValue(c.builder.bitcast(pointer, _BYTES))


class FunctionType(PointerType):
    def __init__(self, signature: Any, only_reads: bool) -> None:
        self.returns, self.takes = signature.return_type, tuple(signature.args)
        self.parts, self.only_reads = (self.returns, *self.takes), only_reads
        super().__init__(f"Function[{self.takes} -> {self.returns}, {only_reads=}]")

    @property
    def key(self) -> tuple[Any, ...]:
        """Numba would go by the name, which two named tuples can share."""
        return (*self.parts, self.only_reads)

    def __hash__(self) -> int:
        """That of the key would take microseconds, in every run."""
        return hash(self.name)


register_pointer(FunctionType)


class Function:
    """The machine code that an @njit function runs for the given argument types."""

    def __init__(self, dispatcher: Any, argument_types: Sequence[Any]) -> None:
        self._compiled = compiled = _specialize(dispatcher, tuple(argument_types))
        self.address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        self.entry_point = compiled.entry_point  # for Python; it does not check argument types
        self.returns = compiled.signature.return_type
        self._numba_type_ = FunctionType(compiled.signature, _only_reads(compiled))

    def is_current(self, dispatcher: Any) -> bool:
        """Not after `dispatcher.recompile()`."""
        return dispatcher.overloads.get(self._compiled.signature.args) is self._compiled

    @property
    def suits_threads(self) -> bool:
        """Parallel loops have threads of their own, and the workqueue layer aborts under ours.

        Those of a cached callee leave no mark on the caller, but loading it has started the layer.
        """
        layer = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_threading_layer", None)
        return not self._compiled.reload_init and layer != "workqueue"


def _only_reads(compiled: Any) -> bool:
    """Whether the first argument is an array, and LLVM has proved that nothing writes to it."""
    takes, library = compiled.signature.args, compiled.library
    if not (takes and isinstance(takes[0], types.Array)):
        return False
    module = library._shared_module or library._final_module  # code from a cache has only the first
    data = [*module.get_function(compiled.fndesc.llvm_func_name).arguments][_FIRST_DATA]
    return not {b"readonly", b"readnone"}.isdisjoint(data.attributes)


def _specialize(dispatcher: Any, given: tuple[Any, ...]) -> Any:
    if dispatcher._can_compile:
        inspect.signature(dispatcher.py_func).bind(*given)  # a TypeError, unlike Numba's own
        _, folded = dispatcher._compiler.fold_argument_types(given, {})
        dispatcher.compile(tuple(folded))
        return dispatcher.overloads[tuple(folded)]
    dispatcher.typingctx.refresh()
    declared = dispatcher.typingctx.resolve_overload(
        dispatcher, dispatcher.nopython_signatures, given, {}, unsafe_casting=False
    )
    if declared is None:
        raise TypeError(f"none of its signatures {dispatcher.signatures} takes {given}")
    return dispatcher.overloads[declared.args]


@intrinsic
def call(typingctx: Any, function: Any, x: Any, args: Any) -> Any:
    """`function(x, *args)` for a `Function`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        given = list(
            zip([values[1], *cgutils.unpack_tuple(builder, values[2])], [x, *args], strict=True)
        )
        passed = [
            _argument(context, builder, wanted, given[k:])
            for k, wanted in enumerate(function.takes)
        ]
        return _emit_call(context, builder, values[0], function.returns(*function.takes), passed)

    return function.returns(function, x, args), generate


@intrinsic
def may_overwrite(typingctx: Any, function: Any) -> Any:
    """Whether a `Function` needs a copy of x. It is a constant in the kernel."""

    def generate(context: Any, *_: Any) -> Any:
        return context.get_constant(types.boolean, not function.only_reads)

    return types.boolean(function), generate


def _argument(context: Any, builder: Any, wanted: Any, rest: list[tuple[Any, Any]]) -> Any:
    if isinstance(wanted, types.Omitted):
        return context.get_constant_null(wanted)
    if isinstance(wanted, _STAR_ARGUMENTS) or (not rest and isinstance(wanted, types.BaseTuple)):
        return context.make_tuple(builder, wanted, [value for value, _ in rest])
    return context.cast(builder, *rest[0], wanted)


@intrinsic
def measure(typingctx: Any, address: Any, *args: Any) -> Any:
    """Call a kernel that is compiled for exactly these arguments, and returns a float."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], _BYTES)
        passed = cgutils.unpack_tuple(builder, values[1])
        return _emit_call(context, builder, pointer, types.float64(*args), passed)

    return types.float64(address, types.StarArgTuple.from_types(args)), generate


def _operator_caller(returns: Any) -> Any:
    """Make `f(operator, state, *args)`, which calls `kernel(state, *args, *parts)`.

    It always passes `MOST_PARTS` pointers. As in C, a kernel ignores those that it does not take.
    """

    @intrinsic
    def call_operator(typingctx: Any, operator: Any, state: Any, *args: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            offset, base, rest = values
            binding = builder.bitcast(builder.gep(base, [offset]), offset.type.as_pointer())
            address, *offsets = (
                builder.load(builder.gep(binding, [offset.type(k)])) for k in range(1 + MOST_PARTS)
            )
            parts = [builder.gep(base, [part]) for part in offsets]
            passed = [base, *cgutils.unpack_tuple(builder, rest), *parts]
            signature = returns(state, *args, *[types.voidptr] * MOST_PARTS)
            pointer = builder.inttoptr(address, _BYTES)
            return _emit_call(context, builder, pointer, signature, passed)

        return returns(operator, state, types.StarArgTuple.from_types(args)), generate

    return call_operator


def _emit_call(context: Any, builder: Any, pointer: Any, signature: Any, values: Any) -> Any:
    convention = context.call_conv
    kind = convention.get_function_type(signature.return_type, signature.args)
    callee = builder.bitcast(pointer, kind.as_pointer())
    status, result = convention.call_function(
        builder, callee, signature.return_type, signature.args, values
    )
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


perform = _operator_caller(types.none)
ask = _operator_caller(types.boolean)
count = _operator_caller(types.int64)
