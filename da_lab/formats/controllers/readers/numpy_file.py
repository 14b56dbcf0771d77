"""Reading the array in a .npy file, or in one entry of a .npz file. Nothing is unpickled."""

import io
from math import prod

from numpy.lib import format as npy

from da_core import InputError
from da_lab.formats.controllers.readers.decompression import reporting_damage
from da_lab.shapes import Array

NPY_MAGIC = npy.MAGIC_PREFIX


def read_npy(data: bytes) -> Array:
    with reporting_damage("NumPy file"):
        file = io.BytesIO(data)
        is_version_1 = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise InputError(
                "The file holds pickled Python objects, which are never loaded. Save plain arrays of numbers."
            )
        # NumPy allocates the declared shape before it reads, so a false header could exhaust memory.
        if prod(shape) * max(dtype.itemsize, 1) > len(data):
            raise ValueError("it is shorter than its header says.")
        return npy.read_array(io.BytesIO(data), allow_pickle=False)
