import io
from dataclasses import replace
from pathlib import Path

import pytest
from scipy.io import loadmat

from da_lab.formats.runs.array_export import mat_bytes
from da_lab.runs.files import read_run

SAMPLES = Path(__file__).parents[1] / "release" / "samples"


@pytest.mark.parametrize("sample", ["version1-own.darun", "version2.darun"])
@pytest.mark.parametrize("transitions", [True, False])
def test_a_mat_file_has_a_cause_for_each_frame(sample, transitions):
    settings, frames = read_run((SAMPLES / sample).read_bytes())
    frames = frames if transitions else [replace(frame, cause="") for frame in frames]
    found = loadmat(io.BytesIO(mat_bytes(settings.as_dict(), frames, frames[-1])))
    assert [cause.strip() for cause in found["history_cause"]] == [frame.cause for frame in frames]
