"""The array in a .npy file, or in one entry of a .npz file. Nothing is unpickled."""

import io
from math import prod

from numpy.lib import format as npy

from da_core import InputError
from da_lab.formats.controllers.readers.decompression import reading_a
from da_lab.shapes import Array

NPY_START = npy.MAGIC_PREFIX


def npy_array(data: bytes) -> Array:
    with reading_a("NumPy file"):
        file = io.BytesIO(data)
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                "The file holds pickled Python objects, which are never loaded. Save plain arrays of numbers."
            )
        # NumPy sets memory aside for the shape before it reads.
        if prod(shape) * max(dtype.itemsize, 1) > len(data):
            raise ValueError("it is shorter than its header says.")
        return npy.read_array(io.BytesIO(data), allow_pickle=False)
