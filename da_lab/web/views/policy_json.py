"""A policy as a `dcc.Store` holds it. A controller file would not do: a mirrored table may be too long."""

from da_core import PiecewiseAffine, Policy

Pieces = list[list[list[float]]]


def as_lists(policy: Policy) -> Pieces:
    return [[m.breakpoints.tolist(), m.intercepts.tolist(), m.slopes.tolist()] for m in policy.outputs]


def as_policy(pieces: Pieces) -> Policy:
    return Policy(*(PiecewiseAffine(*each) for each in pieces))
