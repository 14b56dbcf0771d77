"""Runs of a problem file that are written down and not solved, so that what they should show is known."""

from pathlib import Path

import numpy as np
from scipy.special import softmax
from scipy.stats import norm

from da_core import Frame, Result, SampledMapping
from da_lab.runs.files import read_run
from da_lab.scenes.context import PlotContext

SETTINGS, _ = read_run((Path(__file__).parent / "release" / "samples" / "version1-own.darun").read_bytes())
X = np.linspace(-4, 4, 241)
GRID = np.linspace(-4, 4, 49)
# A hexagon of spacing 2 and its middle, turned so that no border follows the grid.
FLOWER = np.array([(0, 0), *((2 * np.cos(a), 2 * np.sin(a)) for a in 0.2 + np.arange(6) * np.pi / 3)])


def run_of(*states):
    """A state is its number of models and then its mappings. The last one is the result."""
    frames = []
    for index, (models, *mappings) in enumerate(states):
        last = index == len(states) - 1
        frames.append(
            Frame(
                stage="final" if last else "anneal",
                temperature=0.0 if last else 0.5**index,
                **{"cost": 1.0, "objective": 1.0, "entropy": 0.0, "steps": 0.0},
                models=models,
                mappings=tuple(mappings),
                index=index,
                transition=bool(frames) and models != frames[-1].models,
                result=Result(cost=1.0, error_estimate=1e-3) if last else None,
            )
        )
    return PlotContext(SETTINGS, frames)


def pieces(name, *models, cuts=(), observes="x", density=None):
    """Each of `models` has the outputs on `X`, and acts between two `cuts`."""
    outputs, owner = np.array([model + 0 * X for model in models]), np.searchsorted(cuts, X)
    chances = owner == np.arange(len(models))[:, None]
    density = norm.pdf(X) if density is None else density
    return SampledMapping(name, (observes,), (X,), outputs[owner, range(X.size)], density, outputs, chances)


def plane(centres, softness=0.0):
    """Outputs p and q, which give a centre with odds exp(−distance²/softness); and two conditional means."""
    points, axes = np.array(np.meshgrid(GRID, GRID, indexing="ij")), (GRID, GRID)
    levels = np.array(centres, float)[:, :, None, None] + 0 * points
    distances, density = ((levels - points) ** 2).sum(axis=1), norm.pdf(points).prod(axis=0)
    chances = softmax(-distances / (softness or 1e-9), axis=0)
    nearest = np.array(centres)[distances.argmin(axis=0)]
    return (
        len(centres),
        *(
            SampledMapping(name, ("a", "b"), axes, nearest[..., n], density, levels[:, n], chances)
            for n, name in enumerate("pq")
        ),
        *(SampledMapping(name, ("y1", "y2"), axes, points[n], density) for n, name in enumerate("ef")),
    )


def sawtooth():
    """u1 = 3x, and u2 rises from −1 to 1 between the odd numbers."""
    cuts = [-2.99, -0.99, 1.01, 3.01]
    return (
        5,
        pieces("u1", *[3 * X] * 5, cuts=cuts),
        pieces("u2", *(X - middle for middle in range(-4, 5, 2)), cuts=cuts),
    )
