"""A few of SciPy's LAPACK and BLAS routines, without the GIL, which its own wrappers keep.

Each works in place on a C-contiguous array, and a triangle is always the lower one.
"""

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import LowLevelCallable
from scipy.linalg import cython_blas, cython_lapack

from cdconf._utils.types import Floats

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_UPPER = b"U"  # to Fortran, which sees the transpose
# A build of SciPy takes 32 or 64 bits. Where the low bytes come first, 64 serve for both.
_Integer = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int


def factorize(matrix: NDArray[Any]) -> None:
    """Put the Cholesky factor in its triangle. The rest is left as it is."""
    _on_triangle("potrf", matrix)


def invert_from_factor(factor: NDArray[Any]) -> None:
    """Put the triangle of the factorized matrix's inverse there."""
    _on_triangle("potri", factor)


def invert_factor(factor: NDArray[Any]) -> None:
    _on_triangle("trtri", factor, b"N")


def multiply_by_transpose(rows: Floats, triangle: Floats) -> None:
    """rows = rows @ triangle.T"""
    size = len(triangle)
    if triangle.shape != (size, size) or rows.shape[1:] != (size,):
        raise ValueError("The triangle must be square, and as wide as the rows.")
    if rows.size:
        width, one = _integer(size), ctypes.byref(ctypes.c_double(1))
        operands = _data(triangle, np.float64), width, _data(rows, np.float64), width
        flags = b"L", _UPPER, b"T", b"N"
        _routine(cython_blas, "dtrmm")(*flags, width, _integer(len(rows)), one, *operands)


def _on_triangle(name: str, matrix: NDArray[Any], *flags: bytes) -> None:
    if matrix.shape != (len(matrix), len(matrix)) or matrix.size == 0:
        raise ValueError("The matrix must be square.")
    is_single, size, status = matrix.dtype == np.float32, _integer(len(matrix)), _Integer()
    data = _data(matrix, np.float32 if is_single else np.float64)
    routine = _routine(cython_lapack, ("s" if is_single else "d") + name)
    routine(_UPPER, *flags, size, data, size, ctypes.byref(status))
    if status.value:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")


def _integer(value: int) -> Any:
    return ctypes.byref(_Integer(value))


def _data(array: NDArray[Any], dtype: type) -> ctypes.c_void_p:
    if array.dtype != dtype or not (array.flags.c_contiguous and array.flags.writeable):
        raise ValueError("The array must be C-contiguous, writeable, and of floats.")
    return ctypes.c_void_p(array.ctypes.data)


def address_of(module: Any, name: str) -> int:
    found = LowLevelCallable.from_cython(module, name)
    return int(_address_in(found.function, found.signature.encode()))


@cache
def _routine(module: Any, name: str) -> Any:
    return ctypes.CFUNCTYPE(None)(address_of(module, name))
