"""The stored trace of Algorithm 2 is what the NumPy script computes."""

from pathlib import Path

import numpy as np
from nesterov_trace import trace


def test_the_script_regenerates_the_fixture():
    fixture = Path(__file__).parents[1] / "suite/fixtures/nesterov_trace.csv"
    stored = np.loadtxt(fixture, delimiter=",", skiprows=1)[:, 1:]
    computed = np.array(list(trace()))
    assert computed.shape == stored.shape
    # The iteration magnifies rounding, so the last rows depend on the BLAS kernel. Among four of
    # OpenBLAS's, the error is at most 2e-11 in row 21, and from 1e-8 to 1e-7 in row 27.
    for k, (row, expected) in enumerate(zip(computed, stored, strict=True)):
        allowed = min(1e-9 * 3.0 ** max(k - 20, 0), 1e-6)
        np.testing.assert_allclose(row, expected, rtol=allowed, atol=allowed / 100)
