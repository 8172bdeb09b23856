"""Matrices whose eigenvalues are known in closed form."""

import numpy as np
import scipy.sparse as sp


def second_difference(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def second_difference_values(n):
    return 4 * np.sin(np.arange(1, n + 1) * np.pi / (2 * n + 2)) ** 2


def grid(rows=23, columns=31):
    """The Dirichlet Laplacian, and its eigenvalues in increasing order."""
    matrix = sp.csr_array(sp.kronsum(second_difference(rows), second_difference(columns)))
    return matrix, np.sort(np.add.outer(second_difference_values(rows), second_difference_values(columns)), axis=None)


def with_phases(matrix):
    """A complex Hermitian matrix with the same eigenvalues."""
    phases = sp.diags_array(np.exp(1j * np.arange(matrix.shape[0]) ** 1.5))
    product = phases @ matrix @ phases.conj()
    return sp.csr_array((product + product.conj().T) / 2)


def mass(n):
    return sp.diags_array([1 / 6, 4 / 6, 1 / 6], offsets=[-1, 0, 1], shape=(n, n), format="csr")
