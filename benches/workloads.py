"""Matrices of the kinds that users bring, each made from a fixed seed."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.spatial import cKDTree

SEED = 0


def heisenberg(sites: int) -> sp.csr_matrix:
    """The spin-1/2 Heisenberg ring, in its sector of zero magnetisation."""
    every_state = np.arange(1 << sites)
    states = every_state[np.bitwise_count(every_state) == sites // 2]
    diagonal = np.zeros(len(states))
    rows = []
    columns = []
    for site in range(sites):
        bond = 1 << site | 1 << (site + 1) % sites
        is_opposed = np.bitwise_count(states & bond) == 1
        diagonal += np.where(is_opposed, -0.25, 0.25)
        rows.append(np.flatnonzero(is_opposed))
        columns.append(np.searchsorted(states, states[is_opposed] ^ bond))
    places = np.concatenate(rows), np.concatenate(columns)
    flips = sp.coo_matrix((np.full(len(places[0]), 0.5), places))
    return sp.csr_matrix(flips + sp.diags(diagonal))


def diffusion(n: int, dimension: int) -> sp.csr_matrix:
    """The normalised affinities of a nearest-neighbour graph on clustered points."""
    neighbours = 15
    clusters = 12
    rng = np.random.default_rng(SEED)
    offsets = rng.standard_normal((n, dimension))
    centres = 1.5 * rng.standard_normal((clusters, dimension))
    points = offsets + centres[rng.integers(clusters, size=n)]
    distances, others = cKDTree(points).query(points, neighbours + 1)
    weights = np.exp(-((distances[:, 1:] / distances[:, -1:]) ** 2))
    places = np.repeat(np.arange(n), neighbours), others[:, 1:].ravel()
    directed = sp.csr_matrix((weights.ravel(), places), shape=(n, n))
    affinities = directed + directed.T
    scaling = sp.diags(np.asarray(affinities.sum(1)).ravel() ** -0.5)
    normalised = scaling @ affinities @ scaling
    return sp.csr_matrix((normalised + normalised.T) / 2)


def power_law(n: int, edges: int) -> sp.csr_matrix:
    """The adjacency matrix of a random graph with a few hubs."""
    rng = np.random.default_rng(SEED)
    weights = np.arange(1, n + 1) ** -0.7
    names = rng.permutation(n)
    tails, heads = names[rng.choice(n, (2, edges), p=weights / weights.sum())]
    directed = sp.csr_matrix((np.ones(edges), (tails, heads)), shape=(n, n))
    return sp.csr_matrix((directed + directed.T) > 0, dtype=np.float64)


def kernel(n: int) -> NDArray[np.float64]:
    """A dense Gaussian kernel matrix."""
    dimension = 8
    points = np.random.default_rng(SEED).standard_normal((n, dimension))
    squares = (points * points).sum(1)
    matrix = np.exp(-(squares[:, None] + squares - 2 * points @ points.T) / dimension)
    return np.asarray((matrix + matrix.T) / 2)


def hofstadter(side: int) -> sp.csr_matrix:
    """A disordered square lattice in a magnetic field. It is complex Hermitian."""
    flux = 0.3
    step = sp.eye(side, k=1)
    phases = sp.diags(np.exp(1j * flux * np.arange(side)))
    hops = sp.kron(step, sp.eye(side)) + sp.kron(phases, step)
    disorder = sp.diags(np.random.default_rng(SEED).uniform(-1, 1, side * side))
    return sp.csr_matrix(disorder - hops - hops.conj().T)


def line_elements(cells: int) -> dict[str, sp.csr_matrix]:
    """The integrals of u'v', uv and u'v for linear elements on a free line of unit cells."""
    share = np.r_[0.5, np.ones(cells - 1), 0.5]
    ends = np.r_[-0.5, np.zeros(cells - 1), 0.5]
    ones = np.ones(cells)
    bands = {
        "stiffness": [-ones, 2 * share, -ones],
        "mass": [ones / 6, 4 * share / 6, ones / 6],
        "mixed": [ones / 2, ends, -ones / 2],
    }
    return {name: sp.csr_matrix(sp.diags(band, [-1, 0, 1])) for name, band in bands.items()}


def tensor(factors: list[sp.csr_matrix]) -> sp.csr_matrix:
    return sp.csr_matrix(sp.kron(sp.kron(factors[0], factors[1]), factors[2]))


def derivative_pairing(lines: list[dict[str, sp.csr_matrix]], i: int, j: int) -> sp.csr_matrix:
    """The integrals of (∂u/∂x_i)(∂v/∂x_j) for trilinear elements."""
    factors = [line["mass"] for line in lines]
    if i == j:
        factors[i] = lines[i]["stiffness"]
    else:
        factors[i] = lines[i]["mixed"]
        factors[j] = lines[j]["mixed"].T
    return tensor(factors)


def acoustics(*cells: int) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """The stiffness and the mass of the Laplacian on a box with fixed walls."""
    lines = [{name: matrix[1:-1, 1:-1] for name, matrix in line_elements(count).items()} for count in cells]
    stiffness = sum(derivative_pairing(lines, axis, axis) for axis in range(3))
    return sp.csr_matrix(stiffness), tensor([line["mass"] for line in lines])


def elasticity(*cells: int, lame: float = 1.5, thickness: float = 1.0) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """The stiffness and the mass of an elastic block that is clamped at one face."""
    shear = 1.0
    lines = [line_elements(count) for count in cells]
    lines[2] |= {"stiffness": lines[2]["stiffness"] / thickness, "mass": lines[2]["mass"] * thickness}
    laplacian = sum(derivative_pairing(lines, axis, axis) for axis in range(3))
    stiffness = sp.kron(shear * laplacian, sp.eye(3))
    for i in range(3):
        for j in range(3):
            coupling = lame * derivative_pairing(lines, i, j) + shear * derivative_pairing(lines, j, i)
            stiffness += sp.kron(coupling, sp.csr_matrix(([1.0], ([i], [j])), shape=(3, 3)))
    mass = sp.kron(tensor([line["mass"] for line in lines]), sp.eye(3))
    clamped = 3 * (cells[1] + 1) * (cells[2] + 1)
    return sp.csr_matrix(stiffness)[clamped:, clamped:], sp.csr_matrix(mass)[clamped:, clamped:]


def rubber(*cells: int) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """The same block with a Poisson's ratio of 0.49."""
    return elasticity(*cells, lame=49.0)


def shell(*cells: int) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """The same block with cells that are ten times as wide as they are thick."""
    return elasticity(*cells, thickness=0.1)
