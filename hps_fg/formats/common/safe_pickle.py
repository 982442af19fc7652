"""Arrays out of pickles, without importing or calling anything that the pickle names.

Each known name becomes an inert record of its arguments, and arrays are then rebuilt from those records' bytes.
"""

import io
import pickle
import pickletools
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file

MAX_BYTES = 1_000_000_000
MAX_OPERATIONS = 50_000  # a dictionary of arrays takes a few hundred
_MAX_DENSE = 10_000_000
_OPERATIONS = {operation.code.encode("latin1"): operation for operation in pickletools.opcodes}
_LINES = {"STRING": 1, "PERSID": 1, "GLOBAL": 2, "INST": 2}  # of text, after these operations
_KNOWN = {
    "numpy": {"_reconstruct", "_frombuffer", "scalar", "ndarray", "dtype"},
    "chumpy": {"Ch"},
    "scipy": {"csc_matrix", "csr_matrix", "csc_array", "csr_array"},
    "_codecs": {"encode"},
    **{module: {"_reconstructor"} for module in ("copy_reg", "copyreg")},
    **{module: {"object", "set", "bytes"} for module in ("__builtin__", "builtins")},
}
_DAMAGE = (
    pickle.PickleError,
    EOFError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    OverflowError,
    RecursionError,
    MemoryError,
    Warning,
)


class _Record:
    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Loader(pickle.Unpickler):
    def __init__(self, content: bytes, path: Path) -> None:
        super().__init__(io.BytesIO(content), encoding="latin1")
        self.path = path

    def find_class(self, module: str, name: str) -> type:
        if name not in _KNOWN.get(module.partition(".")[0], ()):
            raise InputError(
                f"{self.path}: the pickle asks for {module[:60]}.{name[:60]}, which is not an array and is not run. "
                "Save plain numpy arrays in an npz file instead."
            )
        return type(name, (_Record,), {"name": name})


def read_pickled_arrays(path: Path, keys: Collection[str]) -> dict[str, Any]:
    """Those of the named arrays, strings and numbers that a pickled dictionary holds."""
    check_file(path, MAX_BYTES)
    content = path.read_bytes()
    try:
        for count, (operation, argument) in enumerate(_operations(content)):
            if count > MAX_OPERATIONS or (operation.name.endswith("PUT") and (argument or 0) > MAX_OPERATIONS):
                raise InputError(
                    f"{path}: is over the limit of {MAX_OPERATIONS:,} objects. Save numpy arrays, not lists."
                )
        with warnings.catch_warnings(action="error"):  # a damaged escape or type is only warned of
            return {key: _rebuilt(value) for key, value in _Loader(content, path).load().items() if key in keys}
    except _DAMAGE as error:
        raise InputError(
            f"{path}: is damaged, cut off or not a pickled dictionary of arrays. Copy it again."
        ) from error


def _operations(content: bytes) -> Iterator[tuple[pickletools.OpcodeInfo, Any]]:
    """As pickletools.genops, which takes the bytes in a string of Python 2's protocol 0 for ASCII, and fails."""
    stream = io.BytesIO(content)
    while (operation := _OPERATIONS[stream.read(1)]).name != "STOP":
        if operation.name in _LINES:
            yield operation, [stream.readline() for _ in range(_LINES[operation.name])]
        else:
            yield operation, operation.arg and operation.arg.reader(stream)


def _rebuilt(value: Any) -> Any:
    if isinstance(value, str | bytes | int | float):
        return value
    name = value.arguments[0].name if value.name == "_reconstructor" else value.name
    if name == "Ch":
        return _rebuilt(value.state["x"])
    if name == "encode":
        return value.arguments[0].encode("latin1")
    if name == "scalar":
        return _array(value.arguments[1], value.arguments[0], (), "C")
    if name == "_frombuffer":
        return _array(*value.arguments[:4])
    if name == "_reconstruct":
        _, shape, dtype, fortran, data = value.state
        return _array(data, dtype, shape, "F" if fortran else "C")
    return _dense(name, value.state)


def _array(data: Any, dtype: _Record, shape: tuple[int, ...], order: Any) -> np.ndarray:
    kind = np.dtype(dtype.state[1] + dtype.arguments[0])
    data = _rebuilt(data) if isinstance(data, _Record) else data
    # frombuffer refuses arrays of objects, and takes no more memory than the file has bytes.
    return np.frombuffer(data.encode("latin1") if isinstance(data, str) else data, kind).reshape(shape, order=order)


def _dense(name: str, state: dict[str, Any]) -> np.ndarray:
    """Without scipy, whose check of the indices lets some pass that then crash the process."""
    shape = tuple(int(_rebuilt(length)) for length in state.get("_shape") or state["shape"])
    if shape[0] * shape[1] > _MAX_DENSE:
        raise ValueError("too large")
    data, indices, starts = (np.asarray(_rebuilt(state[key])) for key in ("data", "indices", "indptr"))
    by_column = {"csc": True, "csr": False}[name[:3]]
    dense = np.zeros(shape[::-1] if by_column else shape, data.dtype)
    starts = starts.astype(np.int64, casting="same_kind")
    if (
        len(starts) != len(dense) + 1
        or starts[0]
        or starts.min() < 0
        or starts.max() > len(data)
        or (indices < 0).any()
    ):
        raise ValueError("outside the matrix")
    lines = np.repeat(np.arange(len(dense)), np.diff(starts))
    np.add.at(dense, (lines, indices[: len(lines)]), data[: len(lines)])
    return dense.T if by_column else dense
