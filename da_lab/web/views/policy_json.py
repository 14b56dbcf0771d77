"""A policy as JSON for a `dcc.Store`. A controller file would not do, as a mirrored table may be too long."""

from da_core import PiecewiseAffine, Policy

PolicyJson = list[list[list[float]]]


def policy_to_json(policy: Policy) -> PolicyJson:
    return [[m.breakpoints.tolist(), m.intercepts.tolist(), m.slopes.tolist()] for m in policy.outputs]


def policy_from_json(data: PolicyJson) -> Policy:
    return Policy(*(PiecewiseAffine(*each) for each in data))
