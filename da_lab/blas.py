"""The engine's matrices are small, so BLAS threads cost more than they give, and fight the run threads."""

import os


def use_one_thread() -> None:
    """For programs, not libraries: it takes effect ahead of NumPy's import, and in child processes."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
