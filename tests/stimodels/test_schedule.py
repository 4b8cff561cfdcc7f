import numpy as np
import pytest

import fadeout as fo
from stimodels.schedule import schedule


def test_times_at_the_edge_of_double_precision():
    model = fo.load("sis")
    assert np.diff(schedule(model, 1e308, None).times) == pytest.approx(1e306)
    with pytest.raises(fo.FadeoutError, match="times must be a list of numbers"):
        schedule(model, None, [10**400])
