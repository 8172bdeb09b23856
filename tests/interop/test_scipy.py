"""The command and SciPy read each other's files. Needs the command's path in RIEMOPT."""

import json
import os
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from make_fixtures import MATRIX, write_all


def eigs(*arguments):
    command = [os.environ["RIEMOPT"], "eigs", *map(str, arguments), "--json"]
    return np.array(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["eigenvalues"])


def test_the_command_reads_what_scipy_and_numpy_write(tmp_path):
    write_all(tmp_path, MATRIX + MATRIX.T)
    files = [path for path in tmp_path.iterdir() if not path.name.startswith("complex")]
    assert len(files) > 15
    for path in files:
        assert np.allclose(eigs(path, "-p", 4), np.linalg.eigvalsh(MATRIX + MATRIX.T)[::-1], rtol=0, atol=1e-12), path


@pytest.mark.parametrize("unit", [1, 1 + 2j])
@pytest.mark.parametrize("ending", ["npy", "mtx", "csv"])
def test_scipy_reads_the_vectors_that_the_command_writes(tmp_path, unit, ending):
    half = sp.random(300, 300, 0.03, random_state=1) * unit
    matrix, path = (half + half.conj().T).tocsr(), tmp_path / f"vectors.{ending}"
    sp.save_npz(tmp_path / "matrix.npz", matrix)
    values = eigs(tmp_path / "matrix.npz", "-p", 5, "--vectors", path)
    readers = {
        "npy": np.load,
        "mtx": scipy.io.mmread,
        "csv": lambda file: np.loadtxt(file, matrix.dtype, delimiter=","),
    }
    vectors = readers[ending](path)
    assert np.allclose(values, np.linalg.eigvalsh(matrix.toarray())[:-6:-1], rtol=0, atol=1e-10)
    assert np.allclose(vectors.conj().T @ vectors, np.eye(5), rtol=0, atol=1e-12)
    assert np.linalg.norm(matrix @ vectors - vectors * values, axis=0).max() <= 1e-8 * values[0]


def test_a_matrix_symmetric_only_to_single_precision_is_accepted(tmp_path):
    matrix = (MATRIX + MATRIX.T).astype("float32")
    matrix[0, 1] = np.nextafter(matrix[0, 1], np.float32(9))
    np.save(tmp_path / "single.npy", matrix)
    assert np.isclose(eigs(tmp_path / "single.npy", "-p", 1)[0], np.linalg.eigvalsh(MATRIX + MATRIX.T)[-1])
