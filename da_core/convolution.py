"""Moving between scattered points and an even lattice of one or two axes, with cubic B-spline weights.

Both engines convolve a distribution of points with Gaussian noise by the particle-mesh method: spread each
point's mass over the four nearest nodes along each axis, filter the lattice, and interpolate the result at
the points with the same weights. On a lattice of spacing h, those weights add a variance of h²/3 wherever the
point lies, so the filter must add that much less. The filters differ, and each engine has its own.

SciPy's `NdBSpline` cannot spread mass, and took 3 times as long to interpolate 400 values and gradients.
"""

from math import prod

import numpy as np

from da_core.mappings import Array

# Row i is the weight of the i-th of the four nodes, as a polynomial in the point's fraction t of its cell.
# The columns are the coefficients of 1, t, t² and t³.
SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
SPLINE_SLOPE = SPLINE[:, 1:] * np.array([1, 2, 3])
NODE_OFFSETS = np.arange(4)[:, None]


class Stencil:
    """The nodes around each of some points, and their weights.

    Args:
        position: The points, shape (axes, points), in spacings from the lattice's second node. Along an axis
            of n nodes, 0 ≤ position < n − 3.
        shape: The number of nodes along each axis.

    Attributes:
        nodes: Indices into the flattened lattice, shape (4, points) or (4, 4, points). The methods
            below take `near = values.take(nodes)`, the lattice's values around each point.
    """

    def __init__(self, position: Array, shape: tuple[int, ...]) -> None:
        cell = position.astype(np.intp)
        self._powers = powers = np.empty((len(position), 4, position.shape[1]))
        powers[:, 0] = 1
        t = np.subtract(position, cell, out=powers[:, 1])
        np.multiply(np.multiply(t, t, out=powers[:, 2]), t, out=powers[:, 3])
        self._weights, self._size = SPLINE @ powers, prod(shape)
        if len(position) == 1:
            self.nodes = cell[0] + NODE_OFFSETS
        else:
            self.nodes = (cell[0] * shape[1] + cell[1]) + (shape[1] * NODE_OFFSETS[:, None] + NODE_OFFSETS)

    def spread(self, mass: Array) -> Array:
        """The mass at each node of the flattened lattice, from that of each point, shape (points,)."""
        shares = self._weights[0] * mass
        if len(self._weights) == 2:
            shares = shares[:, None] * self._weights[1]
        return np.bincount(self.nodes.ravel(), shares.ravel(), self._size)

    def interpolate(self, near: Array) -> Array:
        """The spline's value at each point, shape (points,)."""
        if len(self._weights) == 2:
            near = np.einsum("abn,bn->an", near, self._weights[1])
        return np.einsum("an,an->n", near, self._weights[0])

    def interpolate_with_gradient(self, near: Array, spacing: float = 1.0) -> tuple[Array, Array]:
        """The spline's value, shape (points,), and its gradient, shape (axes, points)."""
        weights, slopes = self._weights, (SPLINE_SLOPE / spacing) @ self._powers[:, :3]
        if len(weights) == 1:
            return np.einsum("an,an->n", near, weights[0]), np.einsum("an,can->cn", near, slopes)
        # For each axis, `lines` has the four values along it, already interpolated along the other axis.
        lines = np.empty(slopes.shape)
        np.einsum("abn,bn->an", near, weights[1], out=lines[0])
        np.einsum("abn,an->bn", near, weights[0], out=lines[1])
        return np.einsum("an,an->n", lines[0], weights[0]), np.einsum("can,can->cn", lines, slopes)
