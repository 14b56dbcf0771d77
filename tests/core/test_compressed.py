import pickle

import numpy as np
import pytest

from da_core import SampledMapping
from da_core.compressed import biquadratic_nodes

AXES = np.linspace(-3, 5, 49), np.linspace(10, 11, 97)
A, B = np.meshgrid(*AXES, indexing="ij")


def test_a_mapping_of_two_inputs_is_held_small_and_reads_whole():
    models = np.array([n + A * B - n * B**2 + 2 * A**2 for n in range(40)])
    association = np.arange(40)[:, None, None] == np.floor(5 * (A + 3)).clip(0, 39)
    mapping = SampledMapping("u", ("a", "b"), AXES, A, B, biquadratic_nodes(models), association)
    packed = pickle.dumps(mapping)
    assert len(packed) < 6 * mapping.values.nbytes
    for each in (mapping, pickle.loads(packed)):
        np.testing.assert_allclose(each.models, models, rtol=1e-6)
        np.testing.assert_array_equal(each.association, association)
        assert each.models.dtype == each.association.dtype == np.float32
        assert not (each.models.flags.writeable or each.association.flags.writeable)


@pytest.mark.parametrize("other", [A**3, A.clip(-2.9, 4.9), np.exp(-(A**2)), 1e-9 * np.sin(A)])
def test_any_other_local_model_keeps_all_its_samples(other):
    assert biquadratic_nodes(np.array([A + B, other])) is None
