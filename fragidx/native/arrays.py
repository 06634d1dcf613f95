"""The type of the arrays that Python code hands to compiled code, which reads them through `memory_of`."""

from array import array
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:  # a search does not import numpy
    import numpy as np
    from numpy.typing import NDArray

NumpyInts: TypeAlias = "NDArray[np.uint32 | np.uint64 | np.int64]"
StdlibInts: TypeAlias = "array[int]"  # spelt out, Cython would take it for a C array
IntArray: TypeAlias = "StdlibInts | NumpyInts"
