"""The stored trace of Algorithm 2 is what the NumPy script computes."""

from pathlib import Path

import numpy as np
from nesterov_trace import trace


def test_the_script_regenerates_the_fixture():
    fixture = Path(__file__).parents[1] / "suite/fixtures/nesterov_trace.csv"
    stored = np.loadtxt(fixture, delimiter=",", skiprows=1)[:, 1:]
    np.testing.assert_allclose(np.array(list(trace())), stored, rtol=1e-7, atol=1e-9, strict=True)
