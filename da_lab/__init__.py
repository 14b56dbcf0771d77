"""What people touch: the dashboard, figures for export and the command line."""

import os

# The engine's matrices are small, so BLAS threads cost more than they give and would fight
# the run threads. This takes effect only ahead of NumPy's import, hence here.
for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_variable, "1")
