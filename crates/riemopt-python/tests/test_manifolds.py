"""The library's manifolds, and those that are written in Python."""

import inspect
import pickle

import numpy as np
import pytest
import riemopt
from matrices import mass
from numpy.testing import assert_allclose
from riemopt._arrays import arrays_in
from riemopt._compiled import Catalogued
from seeds import SEEDS


class Ball(riemopt.Manifold):
    """The unit sphere in five-space, with the least that a manifold needs."""

    dimension = 4

    def random_point(self, rng):
        x = rng.standard_normal(5)
        return x / np.linalg.norm(x)

    def project(self, x, v):
        return v - (x @ v) * x

    def retract(self, x, v):
        return (x + v) / np.linalg.norm(x + v)


class Logarithms(riemopt.Manifold):
    """Positive vectors, with a metric of their own and geodesics."""

    dimension = 3

    def random_point(self, rng):
        return np.exp(rng.standard_normal(3))

    def inner(self, x, u, v):
        return (u / x) @ (v / x)

    def project(self, x, v):
        return v

    def exp(self, x, v):
        return x * np.exp(v / x)

    def log(self, x, y):
        return x * np.log(y / x)

    def riemannian_gradient(self, x, gradient):
        return x**2 * gradient


SIZES = {"m": 6, "n": 5, "p": 2, "rank": 2, "k": 2, "widths": [2, 1]}


def catalogue():
    """Each manifold that is made from sizes alone, real and complex where it can be."""
    for kind in Catalogued.__subclasses__():
        parameters = inspect.signature(kind).parameters
        if getattr(riemopt, kind.__name__, None) is kind:
            sizes = (2, 3, 2) if "shape" in parameters else [SIZES[name] for name in parameters if name != "complex"]
            yield kind(*sizes)
            if "complex" in parameters:
                yield kind(*sizes, complex=True)


MANIFOLDS = [
    *catalogue(),
    *(riemopt.Tucker((4, 3, 3), (2, 3, 2), complex=field) for field in (False, True)),
    *(riemopt.TensorTrain((3, 4, 3), (2, 2), complex=field) for field in (False, True)),
    riemopt.Tucker((4, 3), (2, 2)),
    riemopt.Product(riemopt.Grassmann(4, 2), riemopt.Sphere(3)),
    *(riemopt.GeneralizedStiefel(mass(6), 2, complex=field) for field in (False, True)),
    *(riemopt.GeneralizedGrassmann(mass(6).toarray(), 2, complex=field) for field in (False, True)),
    riemopt.Product(riemopt.Sphere(3), riemopt.Unitary(2), Ball()),
    riemopt.Power(riemopt.Rotations(3), 4),
    riemopt.Power(riemopt.SpecialEuclidean(2), 2),
    Ball(),
    Logarithms(),
]


@pytest.mark.parametrize("manifold", MANIFOLDS, ids=lambda manifold: type(manifold).__name__)
def test_each_manifold_keeps_its_laws_and_pickles(manifold):
    for seed in SEEDS:
        report = riemopt.check_manifold(manifold, seed=seed)
        assert report and report.findings, (seed, report)
    copy = pickle.loads(pickle.dumps(manifold))
    points = (arrays_in(each.random_point(np.random.default_rng(1))) for each in (copy, manifold))
    assert all(np.array_equal(*pair) for pair in zip(*points, strict=True))


@pytest.mark.parametrize("manifold", [each for each in MANIFOLDS if each.has("nearest_point")], ids=repr)
def test_a_point_is_nearest_to_itself(manifold):
    x = manifold.random_point(0)
    nearest = manifold.nearest_point(x)
    manifold.check_point(nearest)
    if isinstance(x, np.ndarray):
        assert_allclose(nearest, x, atol=1e-12)


EMBEDDED = [each for each in MANIFOLDS if each.has("nearest_point") and each.has("project")]


@pytest.mark.parametrize("manifold", [*EMBEDDED, riemopt.Hyperbolic(3)], ids=repr)
def test_no_step_from_the_nearest_point_comes_nearer(manifold):
    rng = np.random.default_rng(1)
    x = manifold.random_point(rng)
    array = x + 0.3 * rng.standard_normal(x.shape)
    nearest = manifold.nearest_point(array)
    others = [x, *(manifold.retract(nearest, 1e-4 * manifold.random_tangent(nearest, rng)) for _ in range(20))]
    assert all(np.linalg.norm(array - nearest) <= np.linalg.norm(array - other) + 1e-12 for other in others)
    for bad in (array * np.nan, array[1:]):
        with pytest.raises(ValueError):
            manifold.nearest_point(bad)


def test_nearest_points_have_their_closed_forms():
    assert_allclose(riemopt.Rotations(3).nearest_point(np.diag([3.0, -1, 2])), np.eye(3), atol=1e-15)
    assert_allclose(riemopt.Sphere(2).nearest_point([3e-200, 4e-200]), [0.6, 0.8])
    u, s, vh = riemopt.FixedRank(3, 3, 2).nearest_point(np.diag([3.0, -1, 2]))
    assert_allclose(u * s @ vh, np.diag([3.0, 0, 2]), atol=1e-15)
    with pytest.raises(riemopt.DomainError, match="boundary"):
        riemopt.PositiveDefinite(2).nearest_point(np.diag([1.0, -1]))


def test_log_and_distance_broadcast_stacks():
    angles = np.array([0.0, 0.5, 2.0])
    points = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    circle = riemopt.Sphere(2)
    assert_allclose(circle.distance(points[:, None], points), abs(angles[:, None] - angles), atol=1e-15)
    assert_allclose(circle.log(points[0], points), np.outer(angles, [0, 1]), atol=1e-15)
    assert circle.distance(points[:0], points[0]).shape == (0,)
    with pytest.raises(ValueError, match="must end in"):
        circle.distance(points[:, :1], points)


def test_the_spheres_operations_have_their_closed_forms():
    sphere = riemopt.Sphere(3)
    x, y, z = np.eye(3)
    assert_allclose(sphere.exp(x, 0.3 * y), np.cos(0.3) * x + np.sin(0.3) * y)
    assert_allclose(sphere.log(x, y), np.pi / 2 * y, atol=1e-15)
    assert_allclose(sphere.parallel_transport(x, y, y + z), z - x, atol=1e-15)
    assert sphere.distance(x, -x) == pytest.approx(np.pi)
    with pytest.raises(riemopt.DomainError):
        sphere.log(x, -x)


def test_the_check_finds_a_wrong_projection():
    class Wrong(Ball):
        def project(self, x, v):
            return v - 0.9 * (x @ v) * x

    assert not riemopt.check_manifold(Wrong())


def test_solvers_run_on_manifolds_that_are_written_in_python():
    target = np.array([3.0, 0, 4, 0, 0])
    assert_allclose(riemopt.minimize(Ball(), lambda x: -target @ x, lambda x: -target).point, target / 5, atol=1e-8)
    result = riemopt.minimize(Logarithms(), lambda x: np.sum(x + 4 / x), lambda x: 1 - 4 / x**2, solver="nesterov")
    assert_allclose(result.point, 2, rtol=1e-7)


def test_an_override_of_a_compiled_manifold_takes_effect():
    class Watched(riemopt.Sphere):
        calls = 0

        def retract(self, x, v):
            self.calls += 1
            return super().retract(x, v)

    sphere = Watched(3)
    assert riemopt.minimize(sphere, lambda x: x[0], lambda x: np.eye(3)[0]).cost == pytest.approx(-1)
    assert sphere.calls > 0


def test_missing_geometry_is_named():
    class Unconverted(Ball):
        def inner(self, x, u, v):
            return 2 * u @ v

    with pytest.raises(ValueError, match="`exp`"):
        riemopt.minimize(Ball(), np.sum, np.ones_like, solver="nesterov", gap=1, spread=2)
    with pytest.raises(ValueError, match="`riemannian_gradient`"):
        riemopt.minimize(Unconverted(), np.sum, np.ones_like)
    with pytest.raises(NotImplementedError, match="`dimension`"):
        riemopt.check_manifold(riemopt.Manifold())
    assert not riemopt.Simplex(3).has("exp")


@pytest.mark.parametrize(
    "make",
    [
        lambda: riemopt.Sphere(0),
        lambda: riemopt.Sphere(-1),
        lambda: riemopt.Sphere(2.5),
        lambda: riemopt.Sphere(10**15),
        lambda: riemopt.Euclidean(10**10, 10**10),
        lambda: riemopt.Euclidean(10**7, 10**7, 10**7),
        lambda: riemopt.Grassmann(10**14, 2),
        lambda: riemopt.PositiveDefinite(10**8),
        lambda: riemopt.FixedRank(10**14, 5, 2),
        lambda: riemopt.Stiefel(2, 3),
        lambda: riemopt.Product(),
        lambda: riemopt.Product(riemopt.Sphere),
        lambda: riemopt.Power(riemopt.Sphere(3), 0),
        lambda: riemopt.Power(riemopt.Sphere(3), 10**15),
        lambda: riemopt.GeneralizedStiefel(-np.eye(3), 2),
        lambda: riemopt.Sphere(3).retract(np.ones(4), np.ones(4)),
        lambda: riemopt.Sphere(3).check_point(np.ones(3)),
    ],
)
def test_bad_sizes_and_points_are_refused(make):
    with pytest.raises((ValueError, TypeError, MemoryError)):
        make()


@pytest.mark.parametrize(
    "base",
    [
        riemopt.Rotations(3),
        riemopt.Unitary(2),
        riemopt.Stiefel(6, 3),
        riemopt.PositiveDefinite(3),
        riemopt.PositiveDefinite(2, complex=True),
        riemopt.Sphere(4),
        riemopt.PoincareBall(5),
        riemopt.Hyperbolic(2),
        riemopt.Euclidean(3),
    ],
    ids=repr,
)
def test_a_power_in_one_array_agrees_with_a_product(base):
    power = riemopt.Power(base, 4)
    product = riemopt.Product(*[base] * 4)
    x = power.random_point(1)
    v = 0.2 * np.asfortranarray(power.random_tangent(x, 2))
    y = power.retract(x, v)
    for name in ("project", "parallel_transport"):
        assert power.has(name) == base.has(name)
    for name, arguments in {"retract": (x, v), "exp": (x, v), "log": (x, y), "transport": (x, y, v)}.items():
        expected = getattr(product, name)(*map(tuple, arguments))
        assert_allclose(getattr(power, name)(*arguments), expected, atol=1e-13)
    assert power.inner(x, v, v) == pytest.approx(product.inner(tuple(x), tuple(v), tuple(v)), rel=1e-13)


def test_a_run_on_a_large_power_repeats_bit_for_bit():
    pull = np.eye(3) + 0.2 * np.random.default_rng(0).standard_normal((6000, 3, 3))
    manifold = riemopt.Power(riemopt.Rotations(3), len(pull))
    start = np.tile(np.eye(3), (len(pull), 1, 1))
    first, second = (
        riemopt.minimize(manifold, lambda x: -np.sum(pull * x), lambda x: -pull, start=start, solver="cg")
        for _ in range(2)
    )
    assert first.converged and np.array_equal(first.point, second.point)
    u, _, vh = np.linalg.svd(pull)
    u[:, :, 2] *= np.linalg.det(u @ vh)[:, None]
    assert_allclose(first.point, u @ vh, atol=1e-6)
