"""The engine for the paper's two problems: Witsenhausen's, and its variant with a side channel.

The state x0 ~ N(0, σ²) is mapped to x1 = f1(x0) and, with a side channel, to a signal u2 = g2(x0). These
are the sender's outputs, and each passes through a channel that adds noise of variance 1. The last
controller is always the conditional mean of x1, so only the sender is searched for. An array of outputs
has one row for each channel, and a constant that is a pair holds its values for one channel and for two.

    landscape      The entry point: what the annealing loop calls.
    staircase      The piecewise polynomial mapping on which the other modules work.
    cost/          The cost J and its gradient.
    relaxation/    Local minimisation, at T > 0 and at T = 0.
    moves/         Trial moves, which lead out of a local minimum.
    quench/        The search at T = 0, down to the final mappings.
    reporting/     Frames, and the words for a phase transition.
    warm_start     Starting from mappings or a frame that the caller supplies.
    phase_diagram  Following each structure through T.
"""
