"""Problems stored as arrays: `.mat` files with P, q, r, A, l, u, and the `.npz` files of qpsolvers."""

import struct
import zipfile
import zlib
from inspect import signature
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from activeqp._files import streams
from activeqp._problem import Problem, to_vector
from qpcore.matrix.intake import read_matrix
from qpcore.problem.arrays import by_rows

# These files hold 1e20 for infinity, sometimes with a finite bound added to it.
_INFINITE = 1e19
_PICKLED_NONE_BYTES = 512


def read(source: streams.Source, format: str) -> Problem:
    with source.open() as file:
        try:
            fields = _load_mat(file) if format == "mat" else _load_npz(file)
        except (MemoryError, KeyboardInterrupt):
            raise
        except Exception as error:  # the loaders fail in many ways on a damaged file
            raise ValueError(f"cannot read it as a .{format} file: {error}") from None
    wanted = "PqAlu" if format == "mat" else "Pq"
    if missing := [key for key in wanted if key not in fields]:
        raise ValueError(f"it must hold the arrays {', '.join(wanted)}, and lacks {', '.join(missing)}")
    problem = _from_mat(fields) if format == "mat" else _from_npz(fields)
    problem._name = source.path.name.partition(".")[0]
    return problem


def _load_mat(file: IO[bytes]) -> dict[str, Any]:
    from scipy.io import loadmat

    _check_unpacked_size(file)
    # New SciPy warns unless it is told which sparse type to return, and SciPy before 1.15 cannot be told.
    sparse_type = {"spmatrix": False} if "spmatrix" in signature(loadmat).parameters else {}
    fields: dict[str, Any] = loadmat(file, variable_names=[*"PqrAlu", "integer"], **sparse_type)
    return fields


def _check_unpacked_size(file: IO[bytes]) -> None:
    """Each compressed element of a version 5 file begins by stating its own size."""
    order, total = "<" if file.read(128)[126:] == b"IM" else ">", 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        if kind == 15:
            size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))[1]
        elif kind != 14:
            break
        total += size
        if total > streams.MOST_BYTES:
            raise streams.too_large()
        file.seek(end)
    file.seek(0)


def _load_npz(file: IO[bytes]) -> dict[str, Any]:
    """qpsolvers stores an absent array as a pickled None, which is recognized by its header alone."""
    fields = {}
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > streams.MOST_BYTES:
            raise streams.too_large()
        for member in archive.infolist():
            key = member.filename.removesuffix(".npy")
            if key not in ("P", "q", "G", "h", "A", "b", "lb", "ub"):
                continue
            with archive.open(member) as stream:
                head = stream.read(_PICKLED_NONE_BYTES)
                if b"'descr': '|O'" not in head[:128]:
                    stream.seek(0)
                    fields[key] = np.lib.format.read_array(stream, allow_pickle=False)
                elif member.file_size > _PICKLED_NONE_BYTES or not any(
                    listed in head[128:] for listed in (b"]\x94Na", b"Nat")
                ):
                    raise ValueError(f"{key} is a pickled object, and pickles are never loaded; save it dense")
    return fields


def _bounds(given: Any, name: str) -> Any:
    values = to_vector(given, name)
    return np.where(abs(values) >= _INFINITE, np.copysign(np.inf, values), values)


def _from_mat(fields: dict[str, Any]) -> Problem:
    """If the last n rows of A are the identity, they are the bounds."""
    n = to_vector(fields["q"], "q").size
    A = by_rows(read_matrix(fields["A"], "A", n))
    lower, upper = _bounds(fields["l"], "l"), _bounds(fields["u"], "u")
    offset = to_vector(fields.get("r", 0.0), "r")
    if not A.shape[0] == lower.size == upper.size or offset.size != 1:
        raise ValueError("l and u must have an entry for each row of A, and r must be one number")
    m = A.shape[0] - n
    more: dict[str, Any] = {"offset": offset.item(), "integrality": fields.get("integer")}
    if m < 0 or (A[m:] != sp.eye_array(n)).nnz:
        return Problem(fields["P"], fields["q"], A, lower, upper, **more)
    return Problem(fields["P"], fields["q"], A[:m], lower[:m], upper[:m], lower[m:], upper[m:], **more)


def _from_npz(fields: dict[str, Any]) -> Problem:
    for key in {"h", "b", "lb", "ub"} & fields.keys():
        fields[key] = _bounds(fields[key], key)
    return Problem.from_inequalities(**fields)
