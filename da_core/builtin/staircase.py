"""A deterministic sender as a piecewise polynomial: the paper's equations (3) and (4).

The line of x0 is cut into pieces. On piece i, each output (x1 and, with a side channel, u2) is

    Σ_p coefficients[channel, p, i]·(x0 − centres[i])^p.

Good mappings have nearly flat pieces with jumps between them. So the mapping is called a staircase, a piece
a step, and a piece's output at its centre a level. Wherever `sigma` is an argument, x0 ~ N(0, sigma²).
"""

from dataclasses import dataclass, replace
from math import comb, copysign, erfc, perm

import numpy as np

from da_core.mappings import Array, PiecewiseAffine, Policy
from da_core.quadrature import normal_density

# `pruned` drops a piece that is narrower than this share of its wider neighbour.
MIN_RELATIVE_WIDTH = 0.03
# It joins affine neighbours if the jump between them and the difference of their slopes are both below this.
JOIN_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Staircase:
    """A piecewise polynomial. Methods that change it return a new one.

    Attributes:
        edges: The rising ends of the pieces, shape (pieces + 1,). The inner ones are the breakpoints, and
            the outer two mark where integration stops.
        centres: The x0 about which each piece's polynomial is written, shape (pieces,).
        coefficients: Shape (channels, degree + 1, pieces), with the constant term first.
    """

    edges: Array
    centres: Array
    coefficients: Array

    @classmethod
    def affine(cls, edges: Array, centres: Array, levels: Array, slopes: Array) -> "Staircase":
        """Straight pieces, whose `levels` and `slopes` have the shape (channels, pieces)."""
        return cls(edges, centres, np.stack([levels, slopes], axis=1))

    @property
    def size(self) -> int:
        """The number of pieces."""
        return self.centres.size

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    @property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    @property
    def levels(self) -> Array:
        return self.coefficients[:, 0]

    @property
    def slopes(self) -> Array:
        return self.coefficients[:, 1]

    def outputs(self, piece: Array, x0: Array, derivative: int = 0) -> Array:
        """The polynomials of `piece[i]` at `x0[i]`, or that `derivative` of them; shape (channels, n)."""
        terms, degree = self.coefficients.take(piece, axis=2), self.degree
        total = terms[:, degree] * perm(degree, derivative)
        for power in range(degree - 1, derivative - 1, -1):
            total *= x0 - self.centres[piece]
            total += terms[:, power] * perm(power, derivative) if derivative else terms[:, power]
        return total

    def jump_sizes(self) -> Array:
        """The distance between the outputs on the two sides of each breakpoint, shape (pieces − 1,)."""
        left, inner = np.arange(self.size - 1), self.edges[1:-1]
        return np.linalg.norm(self.outputs(left + 1, inner) - self.outputs(left, inner), axis=0)

    def variations(self) -> Array:
        """About how far the outputs move along each piece (their total variation), shape (pieces,)."""
        if self.degree == 1:
            return np.sqrt((self.slopes**2).sum(axis=0)) * self.widths
        piece = np.arange(self.size)
        slopes = [self.outputs(piece, x0, 1) for x0 in (self.edges[:-1], self.centres, self.edges[1:])]
        return np.linalg.norm(slopes, axis=1).max(axis=0) * self.widths

    def moments(self, sigma: float) -> tuple[Array, Array, Array]:
        """The probability of each piece, and the mean and variance of x0 on it; each (pieces,)."""
        # These are the moments of a truncated normal. scipy.stats took 68 times as long for 11 pieces.
        z = self.edges / sigma
        low, high, density = z[:-1], z[1:], normal_density(z)
        # Each probability is taken from the nearer tail, so that a rare piece loses no digits.
        tails = np.array([copysign(erfc(abs(each) / 2**0.5) / 2, each) for each in z.tolist()])
        mass = tails[:-1] - tails[1:] + (np.signbit(low) != np.signbit(high)) + 1e-300
        at_low, at_high = density[:-1] / mass, density[1:] / mass
        mean = np.minimum(np.maximum(at_low - at_high, low), high)
        variance = 1 + low * at_low - high * at_high - mean**2
        variance = np.minimum(np.maximum(variance, 1e-12), (high - low) ** 2 / 12)
        return mass, sigma * mean, sigma**2 * variance

    def with_centres(self, centres: Array) -> "Staircase":
        """The same mapping, with its polynomials written about other centres (a Taylor shift)."""
        shift, shifted = centres - self.centres, np.zeros_like(self.coefficients)
        for old in range(self.degree + 1):
            for new in range(old + 1):
                shifted[:, new] += comb(old, new) * shift ** (old - new) * self.coefficients[:, old]
        return Staircase(self.edges, centres, shifted)

    def centred(self, sigma: float) -> "Staircase":
        """The same mapping, with each polynomial written about the mean of x0 on its piece."""
        return self.with_centres(self.moments(sigma)[1])

    def with_degree(self, degree: int) -> "Staircase":
        """The polynomials, padded with zeros or truncated to this degree."""
        padded = np.pad(self.coefficients, ((0, 0), (0, max(degree - self.degree, 0)), (0, 0)))
        return replace(self, coefficients=padded[:, : degree + 1])

    def with_pieces(self, keep: Array) -> "Staircase":
        """Only the pieces that the mask `keep` selects. The neighbours of a dropped piece meet halfway."""
        inner = (self.edges[1:][keep][:-1] + self.edges[:-1][keep][1:]) / 2
        edges = np.concatenate([self.edges[:1], inner, self.edges[-1:]])
        return Staircase(edges, self.centres[keep], self.coefficients[..., keep])

    def with_range(self, x0_max: float) -> "Staircase":
        """The mapping on ±`x0_max`. Pieces beyond are dropped, and the outer two are cut or extended."""
        inside = self.with_pieces(
            (np.append(self.edges[1:-1], np.inf) > -0.99 * x0_max)
            & (np.append(-np.inf, self.edges[1:-1]) < 0.99 * x0_max)
        )
        return replace(inside, edges=np.concatenate([[-x0_max], inside.edges[1:-1], [x0_max]]))

    def pruned(self, sigma: float) -> "Staircase":
        """The mapping, centred, without pieces that have shrunk away or merely continue a neighbour."""
        widths = np.minimum(self.widths, sigma)
        padded = np.concatenate([[0], widths, [0]])
        keep = widths > MIN_RELATIVE_WIDTH * np.maximum(padded[2:], padded[:-2])
        stairs = self if keep.all() else self.with_pieces(keep)
        kinks = ((stairs.slopes[:, 1:] - stairs.slopes[:, :-1]) ** 2).sum(axis=0)
        smooth = (stairs.jump_sizes() < JOIN_TOLERANCE) & (kinks < JOIN_TOLERANCE**2)
        if stairs.degree == 1 and smooth.any():  # The likeliest piece of each smooth group replaces it.
            group = np.append(0, np.cumsum(~smooth))
            likeliest = np.lexsort((stairs.moments(sigma)[0], group))[np.append(~smooth, True)]
            edges = stairs.edges[np.concatenate([[True], ~smooth, [True]])]
            stairs = Staircase(edges, stairs.centres[likeliest], stairs.coefficients[..., likeliest])
        return stairs.centred(sigma)

    def mirrored(self) -> "Staircase":
        """The mapping x0 ↦ −f(−x0)."""
        signs = -((-1.0) ** np.arange(self.degree + 1))[:, None]
        return Staircase(-self.edges[::-1], -self.centres[::-1], signs * self.coefficients[..., ::-1])

    def odd_extension(self, tolerance: float) -> "Staircase":
        """Extend a mapping that is given for x0 ≥ 0 by f(−x0) = −f(x0).

        If |f(0)| is below `tolerance`, the first piece and its mirror image become one step across 0.
        """
        half, mirror = self, self.mirrored()
        across = abs(self.outputs(np.zeros(1, int), np.zeros(1))[0, 0]) < tolerance
        if across:
            half = self.with_centres(np.append(0.0, self.centres[1:]))
            half.coefficients[:, ::2, 0] = 0
        left = slice(-1 if across else None)
        return Staircase(
            np.concatenate([mirror.edges[:-1], half.edges[int(across) :]]),
            np.concatenate([mirror.centres[left], half.centres]),
            np.concatenate([mirror.coefficients[..., left], half.coefficients], axis=2),
        )

    def symmetrised(self) -> "Staircase":
        """The odd mapping halfway between this one and its mirror image."""
        mirror = self.mirrored()
        return Staircase(
            (self.edges + mirror.edges) / 2,
            (self.centres + mirror.centres) / 2,
            (self.coefficients + mirror.coefficients) / 2,
        )

    def subdivided(self, parts: Array) -> "Staircase":
        """The same mapping, with piece i cut into `parts[i]` equal pieces, or left whole if that is 0."""
        parts = np.maximum(parts, 1)
        piece = np.repeat(np.arange(self.size), parts)
        part = np.arange(piece.size) - (np.cumsum(parts) - parts)[piece]
        edges = np.append(self.edges[piece] + (self.widths / parts)[piece] * part, self.edges[-1])
        return Staircase(edges, self.centres[piece], self.coefficients[..., piece])

    def policy(self) -> Policy:
        """The public, piecewise affine form. A piece of width h becomes its chord minus h²·f″/12.

        That is the least-squares line if the piece is a parabola.
        """
        piece, width = np.arange(self.size), self.widths
        low, high = (
            self.outputs(piece, x0) - width**2 / 12 * self.outputs(piece, x0, 2)
            for x0 in (self.edges[:-1], self.edges[1:])
        )
        slopes = (high - low) / width
        intercepts = low - slopes * self.edges[:-1]
        return Policy(
            *(PiecewiseAffine(self.edges[1:-1], *line) for line in zip(intercepts, slopes, strict=True))
        )
