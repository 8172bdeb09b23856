"""Algorithm 2 of arXiv:2406.18433 in NumPy, written from the paper. It prints nesterov_trace.csv.

python tests/interop/nesterov_trace.py > tests/suite/fixtures/nesterov_trace.csv
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
SIDES = (10, 12, 8)
P = 8
ITERATIONS = 30


def laplacian() -> Matrix:
    """FD3D: the stencil 6, -1, with the last axis fastest."""
    matrix = np.zeros((1, 1))
    for side in SIDES:
        line = 2 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1)
        matrix = np.kron(matrix, np.eye(side)) + np.kron(np.eye(len(matrix)), line)
    return matrix


def geodesic(x: Matrix, g: Matrix, t: float = 1.0) -> tuple[Matrix, Matrix]:
    """Exp_X(tG), and its velocity."""
    u, sigma, vt = np.linalg.svd(g, full_matrices=False)
    cos = np.cos(t * sigma)
    sin = np.sin(t * sigma)
    return (x @ vt.T * cos + u * sin) @ vt, ((u * cos - x @ vt.T * sin) * sigma) @ vt


def exp(x: Matrix, g: Matrix) -> Matrix:
    """Its polar factor, which changes only the rounding, keeps the basis orthonormal."""
    u, _, vt = np.linalg.svd(geodesic(x, g)[0], full_matrices=False)
    return np.asarray(u @ vt)


def log(x: Matrix, y: Matrix) -> Matrix:
    u, sigma, vt = np.linalg.svd((y - x @ (x.T @ y)) @ np.linalg.inv(x.T @ y), full_matrices=False)
    return np.asarray(u * np.arctan(sigma) @ vt)


def cost(a: Matrix, x: Matrix) -> float:
    return -float(np.trace(x.T @ a @ x))


def gradient(a: Matrix, x: Matrix) -> Matrix:
    return np.asarray(-2 * (a @ x - x @ (x.T @ a @ x)))


def geodesic_search(a: Matrix, v: Matrix, direction: Matrix) -> float:
    """The lowest point of a grid on [0, 1], refined by bisection on the slope to the last digit."""
    grid = np.linspace(0, 1, 21)
    best = min(grid, key=lambda eta: cost(a, geodesic(v, direction, eta)[0]))
    low = max(best - grid[1], 0.0)
    high = min(best + grid[1], 1.0)
    for _ in range(50):
        middle = (low + high) / 2
        point, velocity = geodesic(v, direction, middle)
        if np.sum(gradient(a, point) * velocity) < 0:
            low = middle
        else:
            high = middle
    return round(float(low), 14)


def trace() -> Iterator[tuple[float, float, float, float]]:
    """f(Y_k), the norm of its gradient, beta_k and alpha_k."""
    a = laplacian()
    spectrum = np.linalg.eigvalsh(a)[::-1]
    gamma = 2 * (spectrum[0] - spectrum[-1])
    mu = 8 * (spectrum[P - 1] - spectrum[P]) / np.pi**2
    i, j = np.ogrid[1 : len(a) + 1, 1 : P + 1]

    x = v = np.linalg.qr((i * i * (2 * j + 1) + 31 * i * j) % 1009 / 1009 - 0.5)[0]  # step 1
    beta = np.sqrt(mu / gamma) / 5
    root = np.sqrt(beta**2 + 1 + beta)  # step 2, with the closing remark's gamma_0
    gamma_k = (root - beta) / (root + beta) * gamma
    for k in range(ITERATIONS):  # step 3
        beta_k = geodesic_search(a, v, log(v, x)) if k > 0 else 1.0  # step 4; any beta_0 will do
        y = exp(v, beta_k * log(v, x))  # step 5
        alpha = max(np.roots([4 * gamma, gamma_k - mu, -gamma_k]))  # step 6
        g = gradient(a, y)
        yield cost(a, y), float(np.linalg.norm(g)), beta_k, alpha
        x = exp(y, -g / gamma)  # step 7
        gamma_bar = (1 - alpha) * gamma_k + alpha * mu  # step 8
        next_gamma = gamma_bar / (1 + beta)  # step 9
        v = exp(y, (1 - alpha) * gamma_k / gamma_bar * log(y, v) - 2 * alpha / gamma_bar * g)  # step 10
        gamma_k = next_gamma


if __name__ == "__main__":
    print("iteration,cost,gradient_norm,search_parameter,alpha")
    for k, row in enumerate(trace()):
        print(k, *(f"{value:.12e}" for value in row), sep=",")
