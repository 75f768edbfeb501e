"""NumPy columns to an Arrow table, straight from their buffers: `pa.array` would import pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Labels:
    """Text, as places in a list of names. Place −1 is NULL. With no places, the names run along the last axis."""

    names: Sequence[str]
    places: ArrayLike | None = None


@dataclass(frozen=True)
class Whole:
    """Whole numbers held as floats, so that NaN can mark NULL."""

    values: ArrayLike


class Flags(Whole):
    """True and false held as floats, so that NaN can mark NULL."""


Columns = Mapping[str, ArrayLike | Labels | Whole]
"""Arrays that broadcast to one shape, which is read off as rows. A float that is not finite is NULL."""


def to_table(columns: Columns) -> pa.Table:
    arrays = np.broadcast_arrays(*map(_numbers, columns.values()))
    built = [_column(column, array.ravel()) for column, array in zip(columns.values(), arrays, strict=True)]
    return pa.Table.from_arrays(built, names=list(columns))


def _numbers(column: ArrayLike | Labels | Whole) -> ArrayLike:
    if isinstance(column, Labels):
        return np.arange(len(column.names)) if column.places is None else column.places
    return column.values if isinstance(column, Whole) else column


def _column(column: ArrayLike | Labels | Whole, values: NDArray[Any]) -> pa.Array:
    if isinstance(column, Labels):
        return _text(column.names, values)
    if values.dtype == bool:
        return pa.Array.from_buffers(pa.bool_(), len(values), [None, _bits(values)])
    known = np.isfinite(values)
    if isinstance(column, Flags):
        return pa.Array.from_buffers(pa.bool_(), len(values), [_bits(known), _bits(values > 0)])
    if isinstance(column, Whole):
        values = np.where(known, values, 0).astype(np.int64)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [_bits(known), pa.py_buffer(values)])


def _bits(flags: NDArray[Any]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _text(names: Sequence[str], places: NDArray[Any]) -> pa.Array:
    encoded = [name.encode(errors="replace") for name in names] + [b""]
    offsets = np.append(0, np.array(list(map(len, encoded)))[places].cumsum()).astype(np.int32)
    data = b"".join(np.array(encoded, dtype=object)[places].tolist())
    buffers = [_bits(places >= 0), pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(places), buffers)
