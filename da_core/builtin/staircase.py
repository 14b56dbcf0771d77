"""A deterministic partition of the line with a polynomial on each piece, for each channel."""

from dataclasses import dataclass, replace
from math import comb, copysign, erfc, perm

import numpy as np

from da_core.mappings import Array, PiecewiseAffine, Policy
from da_core.quadrature import normal_density


@dataclass(frozen=True, eq=False)
class Staircase:
    """Attributes:
    edges: The rising ends of the pieces. The outer two mark where integration stops.
    centres: The point about which each piece's polynomial is written.
    coefficients: Indexed [channel, power of (x0 − centre), piece].
    """

    edges: Array
    centres: Array
    coefficients: Array

    @classmethod
    def affine(cls, edges: Array, centres: Array, levels: Array, slopes: Array) -> "Staircase":
        return cls(edges, centres, np.stack([levels, slopes], axis=1))

    @property
    def size(self) -> int:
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
        """The polynomials of the given pieces at x0, one row a channel."""
        terms, degree = self.coefficients.take(piece, axis=2), self.degree
        total = terms[:, degree] * perm(degree, derivative)
        for power in range(degree - 1, derivative - 1, -1):
            total *= x0 - self.centres[piece]
            total += terms[:, power] * perm(power, derivative) if derivative else terms[:, power]
        return total

    def jumps(self) -> Array:
        """How far the outputs leap at each breakpoint."""
        left, inner = np.arange(self.size - 1), self.edges[1:-1]
        return np.linalg.norm(self.outputs(left + 1, inner) - self.outputs(left, inner), axis=0)

    def travel(self) -> Array:
        """About how far the outputs move along each piece."""
        if self.degree == 1:
            return np.sqrt((self.slopes**2).sum(axis=0)) * self.widths
        piece = np.arange(self.size)
        speeds = [self.outputs(piece, x0, 1) for x0 in (self.edges[:-1], self.centres, self.edges[1:])]
        return np.linalg.norm(speeds, axis=1).max(axis=0) * self.widths

    def moments(self, sigma: float) -> tuple[Array, Array, Array]:
        """The probability of each piece, and the mean and variance of x0 on it."""
        # scipy.stats.truncnorm took 68 times as long for 11 pieces.
        scores = self.edges / sigma
        low, high, density = scores[:-1], scores[1:], normal_density(scores)
        # From the nearer tail, so that no digit of a rare piece is lost.
        tails = np.array([copysign(erfc(abs(score) / 2**0.5) / 2, score) for score in scores.tolist()])
        mass = tails[:-1] - tails[1:] + (np.signbit(low) != np.signbit(high)) + 1e-300
        at_low, at_high = density[:-1] / mass, density[1:] / mass
        mean = np.minimum(np.maximum(at_low - at_high, low), high)
        variance = 1 + low * at_low - high * at_high - mean**2
        variance = np.minimum(np.maximum(variance, 1e-12), (high - low) ** 2 / 12)
        return mass, sigma * mean, sigma**2 * variance

    def about(self, centres: Array) -> "Staircase":
        """The same polynomials, written about other points."""
        shift, powers = centres - self.centres, range(self.degree + 1)
        moved = np.zeros_like(self.coefficients)
        for old in powers:
            for new in range(old + 1):
                moved[:, new] += comb(old, new) * shift ** (old - new) * self.coefficients[:, old]
        return Staircase(self.edges, centres, moved)

    def centred(self, sigma: float) -> "Staircase":
        return self.about(self.moments(sigma)[1])

    def of_degree(self, degree: int) -> "Staircase":
        padded = np.pad(self.coefficients, ((0, 0), (0, max(degree - self.degree, 0)), (0, 0)))
        return replace(self, coefficients=padded[:, : degree + 1])

    def keeping(self, keep: Array) -> "Staircase":
        """Drop the other pieces; their neighbours meet halfway."""
        inner = (self.edges[1:][keep][:-1] + self.edges[:-1][keep][1:]) / 2
        edges = np.concatenate([self.edges[:1], inner, self.edges[-1:]])
        return Staircase(edges, self.centres[keep], self.coefficients[..., keep])

    def within(self, reach: float) -> "Staircase":
        """Cut off, or stretch the outer pieces, at ±`reach`."""
        inside = self.keeping(
            (np.append(self.edges[1:-1], np.inf) > -0.99 * reach)
            & (np.append(-np.inf, self.edges[1:-1]) < 0.99 * reach)
        )
        return replace(inside, edges=np.concatenate([[-reach], inside.edges[1:-1], [reach]]))

    def mirrored(self) -> "Staircase":
        """x0 ↦ −f(−x0)."""
        signs = -((-1.0) ** np.arange(self.degree + 1))[:, None]
        return Staircase(-self.edges[::-1], -self.centres[::-1], signs * self.coefficients[..., ::-1])

    def unfolded(self, tolerance: float) -> "Staircase":
        """Extend pieces that start at 0 as an odd mapping.

        A first piece that starts within `tolerance` of the origin becomes one step across it.
        """
        half, mirror = self, self.mirrored()
        across = abs(self.outputs(np.zeros(1, int), np.zeros(1))[0, 0]) < tolerance
        if across:
            half = self.about(np.append(0.0, self.centres[1:]))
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
        within = np.arange(piece.size) - (np.cumsum(parts) - parts)[piece]
        edges = np.append(self.edges[piece] + (self.widths / parts)[piece] * within, self.edges[-1])
        return Staircase(edges, self.centres[piece], self.coefficients[..., piece])

    def policy(self) -> Policy:
        """One affine piece for each piece: its chord, moved by h²/12 of the curvature to centre it."""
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
