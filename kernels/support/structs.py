"""Structs: named scalars and arrays in one block of memory, shared by Python and kernels.

A kernel receives a struct as a single pointer, so a call costs the same however many arrays the
search needs (a tuple of 30 arrays takes microseconds to unpack), and no reference is counted.
Arrays are located relative to their field, so copying the block copies the whole struct.
"""

import ctypes
import functools
import inspect
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, lower_setattr_generic, typeof_impl
from numpy.typing import NDArray

from .fields import Field, new_array
from .pointers import PointerType, register_pointer

Floats = NDArray[np.float64]
Counts = NDArray[np.uint64]
Indices = NDArray[np.uint32]  # unsigned, so that indexing needs no test for negative values
Bytes = NDArray[np.uint8]

_DTYPES = {Floats: np.float64, Counts: np.uint64, Indices: np.uint32, Bytes: np.uint8}
_SCALARS = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
_ALIGNMENT = 64  # bytes: one cache line, and one full set of lanes
_WORD = ir.IntType(64)

_S = TypeVar("_S", bound="Struct")
_T = TypeVar("_T")

Setting = Annotated[_T, "setting"]
"""Marks a field that follows from the arguments of a run, and so is not stored."""


class _Span(ctypes.Structure):
    _fields_ = (("offset", ctypes.c_int64), ("shape", ctypes.c_int64 * 2))


class _Array(NamedTuple):
    dtype: type
    sizes: tuple[str | int, ...]


def array(*sizes: str | int) -> Any:
    """Declare an array field of one or two axes, whose named sizes are given at allocation."""
    return sizes


class Struct(ctypes.Structure):
    """Base of the classes decorated with `struct`. An `int` field is never negative."""

    members: ClassVar[dict[str, Any]]
    settings: ClassVar[set[str]]
    _numba_type_: ClassVar["StructType"]
    _block: Bytes

    @functools.cached_property
    def address(self) -> int:
        return ctypes.addressof(self)

    @classmethod
    def nbytes(cls, sizes: Mapping[str, int]) -> int:
        """The memory that `allocate` would take."""
        return _round_up(ctypes.sizeof(cls)) + sum(size for _, _, size in _arrays(cls, sizes))

    @classmethod
    def allocate(cls, sizes: Mapping[str, int], room: int = 0) -> Self:
        """A struct filled with zeros, and `room` bytes behind it for others."""
        self = cls._in_new_block(cls.nbytes(sizes) + room)
        self.lay_out(sizes)
        return self

    def lay_out(self, sizes: Mapping[str, int]) -> None:
        start = _round_up(ctypes.sizeof(self))
        for position, shape, size in _arrays(type(self), sizes):
            span = _Span.from_buffer(self._block.data, position)
            span.offset, span.shape[: len(shape)] = start - position, shape
            start += size

    def erase(self, sizes: Mapping[str, int]) -> None:
        self._block[: self.nbytes(sizes)] = 0

    def assign(self, name: str, value: Any) -> None:
        """Set a scalar, or fill an array."""
        if isinstance(self.members[name], _Array):
            getattr(self, name)[...] = value
        else:
            setattr(self, name, value)

    def memory(self, prefix: str = "") -> Iterator[tuple[str, "Struct", str]]:
        """The dotted name, the owner and the name of each field that is not a setting."""
        for name in self.members:
            if name in self.settings:
                continue
            if isinstance(value := getattr(self, name), Struct):
                yield from value.memory(f"{prefix}{name}.")
            else:
                yield prefix + name, self, name

    def neighbour(self, kind: type[_S], offset: int) -> _S:
        """The struct that lies this many bytes on in the same block."""
        other = kind.from_buffer(self._block.data, offset)
        other._block = self._block[offset:]
        return other

    def copy(self) -> Self:
        twin = self._in_new_block(len(self._block))
        twin._block[:] = self._block
        return twin

    @classmethod
    def _in_new_block(cls, nbytes: int) -> Self:
        memory = np.zeros(nbytes + _ALIGNMENT, np.uint8)
        start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _ALIGNMENT
        self = cls.from_buffer(memory.data, start)
        self._block = memory[start : start + nbytes]
        return self


class Part(Struct):
    """A method's settings and memory, declared beside the kernels that take it as an argument.

    A checkpoint stores the memory under `stored_as`, which never changes, and `version`. Raise
    that when a field changes its name, meaning or shape.
    """

    stored_as: ClassVar[str] = ""
    version: ClassVar[int] = 1

    @classmethod
    def key(cls) -> str:
        return cls.stored_as or cls.__name__

    @classmethod
    def upgrade(cls, version: int, fields: dict[str, Any]) -> dict[str, Any] | None:
        """Another version's memory as this one's, by dotted names. None: it starts afresh."""
        return None

    def is_valid(self, s: Any, rows: int) -> bool:
        """Whether memory from a file is safe for the kernels, which check no index.

        `s` is the state, and `rows` how many rows of a batch may yet come to this part's stage.
        """
        return True


def struct(cls: type[_S]) -> type[_S]:
    """Lay out a class's annotated fields: int, float, bool, an `array` or another struct."""
    cls.members, cls.settings = {}, set()
    fields: list[tuple[str, Any]] = []
    for name, kind in inspect.get_annotations(cls).items():
        if hasattr(kind, "__metadata__"):
            kind = kind.__origin__
            cls.settings.add(name)
        if kind in _DTYPES:
            cls.members[name] = member = _Array(_DTYPES[kind], getattr(cls, name))
            fields.append(("_" + name, _Span))
            setattr(cls, name, _view("_" + name, member))
        else:
            cls.members[name] = kind
            fields.append((name, _SCALARS.get(kind, kind)))
    if issubclass(cls, Part) and cls.members.keys() - cls.settings and not cls.stored_as:
        raise TypeError(f'{cls.__name__} has memory, so it needs stored_as = "{cls.__name__}"')
    cls._fields_ = fields
    cls._numba_type_ = StructType(cls)
    return cls


def _round_up(nbytes: int) -> int:
    return nbytes + -nbytes % _ALIGNMENT


def _arrays(
    cls: type[Struct], sizes: Mapping[str, int], base: int = 0
) -> Iterator[tuple[int, list[int], int]]:
    """The position of each array's field, its shape and the bytes that it takes."""
    for name, member in cls.members.items():
        if isinstance(member, _Array):
            shape = [sizes[size] if isinstance(size, str) else size for size in member.sizes]
            nbytes = math.prod(shape) * np.dtype(member.dtype).itemsize
            yield base + getattr(cls, "_" + name).offset, shape, _round_up(nbytes)
        elif member not in _SCALARS:
            yield from _arrays(member, sizes, base + getattr(cls, name).offset)


def _view(field: str, member: _Array) -> property:
    ndim, dtype = len(member.sizes), np.dtype(member.dtype)

    def get(self: Any) -> NDArray[Any]:
        span, root = getattr(self, field), self
        while root._b_base_ is not None:
            root = root._b_base_
        start = ctypes.addressof(span) + span.offset - ctypes.addressof(root)
        return np.ndarray(span.shape[:ndim], dtype, root._block, start)

    return property(get)


class StructType(PointerType):
    """A struct as Numba sees it."""

    def __init__(self, cls: type[Struct]) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__.partition('.kernels.')[2]}.{cls.__name__}")

    def member_type(self, name: str) -> Any:
        member = self.cls.members[name]
        if isinstance(member, _Array):
            return Field(numba.from_dtype(member.dtype), len(member.sizes))
        return numba.typeof(member()) if member in _SCALARS else member._numba_type_


register_pointer(StructType)
typeof_impl.register(Struct, lambda value, _: value._numba_type_)


@infer_getattr
class _Members(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        return owner.member_type(name) if name in owner.cls.members else None


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, owner: StructType, base: Any, name: str) -> Any:
    kind = owner.member_type(name)
    if isinstance(kind, types.Array):
        return _get_array(context, builder, kind, _field(builder, owner, base, "_" + name))
    field = _field(builder, owner, base, name)
    if isinstance(kind, StructType):
        return field
    if kind == types.int64:
        return _load_natural(builder, field)
    return context.unpack_value(builder, kind, _as(context, builder, field, kind))


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    owner, given = signature.args
    kind = owner.member_type(name)
    field = _as(context, builder, _field(builder, owner, args[0], name), kind)
    context.pack_value(builder, kind, context.cast(builder, args[1], given, kind), field)


def _get_array(context: Any, builder: Any, kind: Any, span: Any) -> Any:
    offset, *shape = words = [
        _load_natural(builder, builder.gep(span, [_WORD(8 * k)])) for k in range(1 + kind.ndim)
    ]
    for word in words:  # an array never moves, so these loads may be lifted out of loops
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    data = _as(context, builder, builder.gep(span, [offset]), kind.dtype)
    return new_array(context, builder, kind, data, shape)


def _field(builder: Any, owner: StructType, base: Any, name: str) -> Any:
    return builder.gep(base, [_WORD(getattr(owner.cls, name).offset)])


def _as(context: Any, builder: Any, pointer: Any, kind: Any) -> Any:
    return builder.bitcast(pointer, context.get_data_type(kind).as_pointer())


def _load_natural(builder: Any, pointer: Any) -> Any:
    """Load an integer that LLVM may take as non-negative, which lets loops over it vectorize."""
    value = builder.load(builder.bitcast(pointer, _WORD.as_pointer()))
    value.set_metadata("range", builder.module.add_metadata([_WORD(0), _WORD(-(2**63))]))
    return value
