"""Hands a named tuple of arrays to a kernel as one pointer.

Numba would copy every array's description at each call, which takes longer than solving a small
batch and doubles the time to compile. A kernel reads a packed tuple's fields by name, as usual.
"""

from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

Record = TypeVar("Record", bound=tuple[Any, ...])

_WORD = ir.IntType(64)


def packed(record: Record) -> Record:
    """For kernels only. Fields may be arrays, numbers and named tuples; arrays are not copied."""
    return cast(Record, _Packed(record))


class _Packed:
    def __init__(self, record: Any) -> None:
        self._values = [_Packed(value) if isinstance(value, tuple) else value for value in record]
        words: list[int] = []
        fields = []
        for name, value in zip(record._fields, self._values, strict=True):
            kind, own_words = _describe(value)
            fields.append((name, kind, len(words)))
            words += own_words
        self._words = np.array(words, dtype=np.int64)
        self.address = self._words.ctypes.data
        self._numba_type_ = _packed_type(type(record).__name__, tuple(fields))


def _describe(value: Any) -> tuple[Any, list[int]]:
    """A field's numba type, and the 64-bit words that compiled code holds for it."""
    if isinstance(value, _Packed):
        return value._numba_type_, [value.address]
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("kernels take C-contiguous arrays")
        no_owner = [0, 0]
        layout = [value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
        return _array_type(value.dtype, value.ndim), no_owner + layout
    if isinstance(value, float):
        return types.float64, [int(np.float64(value).view(np.int64))]
    return types.int64, [int(value)]


@cache
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


class PackedType(types.Type):
    def __init__(self, label: str, fields: tuple[tuple[str, Any, int], ...]) -> None:
        self.fields = {name: (kind, offset) for name, kind, offset in fields}
        self._key = label, fields
        super().__init__(label)

    @property
    def key(self) -> Any:
        return self._key


_packed_type = cache(PackedType)
register_model(PackedType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer())
)


@unbox(PackedType)
def _unbox(kind: PackedType, instance: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(instance, "address")
    pointer = unboxing.builder.inttoptr(
        unboxing.pyapi.long_as_longlong(address), _WORD.as_pointer()
    )
    unboxing.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = PackedType

    def generic_resolve(self, kind: PackedType, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


@lower_getattr_generic(PackedType)
def _read_field(context: Any, builder: Any, kind: PackedType, pointer: Any, name: str) -> Any:
    field_kind, offset = kind.fields[name]
    held_as = context.get_value_type(field_kind)
    field = builder.load(
        builder.bitcast(builder.gep(pointer, [_WORD(offset)]), held_as.as_pointer())
    )
    # No kernel changes the description, so loops need not read it again after each store.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field
