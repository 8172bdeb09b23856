"""Pymanopt's manifolds as ours, and the conversions between the two forms of their values."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from pymanopt.manifolds.fixed_rank import _FixedRankPoint, _FixedRankTangentVector
from pymanopt.manifolds.product import _ProductTangentVector

import riemopt

from .._arrays import Value


class Translation:
    """Our `manifold`, for one of Pymanopt's whose values have the same form.

    In every method `x` is the point in Pymanopt's form.
    """

    def __init__(self, manifold: riemopt.Manifold) -> None:
        self.manifold = manifold

    def ours(self, value: Value) -> Value:
        """A point or a Euclidean derivative in our form."""
        return value

    def theirs(self, value: Value) -> Value:
        """A point or a direction in the space around it, in Pymanopt's form."""
        return value

    def our_tangent(self, x: Value, v: Value) -> Value:
        return self.ours(v)

    def their_tangent(self, x: Value, v: Value) -> Value:
        return self.theirs(v)

    @property
    def takes_euclidean_hessian(self) -> bool:
        return True


class Flattened(Translation):
    """Pymanopt's values have a `shape`, and ours are vectors."""

    def __init__(self, kind: Callable[[int], riemopt.Manifold], shape: Sequence[int]) -> None:
        super().__init__(kind(prod(shape)))
        self.shape = shape

    def ours(self, value: Value) -> Value:
        return np.ravel(value)

    def theirs(self, value: Value) -> Value:
        return value.reshape(self.shape)


class Group(Translation):
    """Pymanopt holds the tangent XΩ at X as Ω."""

    def our_tangent(self, x: Value, v: Value) -> Value:
        return x @ v

    def their_tangent(self, x: Value, v: Value) -> Value:
        return x.conj().swapaxes(-1, -2) @ v


class LowRank(Translation):
    """Pymanopt orders a tangent's parts as left, core, right."""

    def __init__(self, theirs: Any) -> None:
        super().__init__(riemopt.FixedRank(theirs._m, theirs._n, theirs._k))

    def theirs(self, value: Value) -> Value:
        return _FixedRankPoint(*value)

    def our_tangent(self, x: Value, v: Value) -> Value:
        left, core, right = v
        return core, left, right

    def their_tangent(self, x: Value, v: Value) -> Value:
        core, left, right = v
        return _FixedRankTangentVector(left, core, right)

    @property
    def takes_euclidean_hessian(self) -> bool:
        """Second derivatives by the three factors do not give the Hessian by the matrix."""
        return False


class Factors(Translation):
    """A product, whose values Pymanopt holds in lists."""

    def __init__(self, factors: Sequence[Translation]) -> None:
        super().__init__(riemopt.Product(*(factor.manifold for factor in factors)))
        self.factors = factors

    def ours(self, value: Value) -> Value:
        return [factor.ours(part) for factor, part in zip(self.factors, value, strict=True)]

    def theirs(self, value: Value) -> Value:
        return [factor.theirs(part) for factor, part in zip(self.factors, value, strict=True)]

    def our_tangent(self, x: Value, v: Value) -> Value:
        return [factor.our_tangent(*parts) for factor, *parts in zip(self.factors, x, v, strict=True)]

    def their_tangent(self, x: Value, v: Value) -> Value:
        parts = [factor.their_tangent(*parts) for factor, *parts in zip(self.factors, x, v, strict=True)]
        return _ProductTangentVector(parts)

    @property
    def takes_euclidean_hessian(self) -> bool:
        return all(factor.takes_euclidean_hessian for factor in self.factors)


def _repeated(manifold: riemopt.Manifold, copies: int) -> riemopt.Manifold:
    return manifold if copies == 1 else riemopt.Power(manifold, copies)


def _squares(kind: Callable[[int], riemopt.Manifold], shape: Sequence[int]) -> Translation:
    return Translation(_repeated(kind(shape[-1]), prod(shape[:-2])))


# By the name of Pymanopt's class. Pymanopt offers the sizes only as private attributes.
TRANSLATIONS: dict[str, Callable[[Any], Translation]] = {
    "Euclidean": lambda m: Translation(riemopt.Euclidean(*m._shape)),
    "ComplexEuclidean": lambda m: Translation(riemopt.Euclidean(*m._shape, complex=True)),
    "Symmetric": lambda m: _squares(riemopt.Symmetric, m._shape),
    "SkewSymmetric": lambda m: _squares(riemopt.SkewSymmetric, m._shape),
    "Sphere": lambda m: Flattened(riemopt.Sphere, m._shape),
    "ComplexCircle": lambda m: Translation(riemopt.ComplexCircle(m._n)),
    "Oblique": lambda m: Translation(riemopt.Oblique(m._m, m._n)),
    "Elliptope": lambda m: Translation(riemopt.Elliptope(m._n, m._k)),
    "Stiefel": lambda m: Translation(_repeated(riemopt.Stiefel(m._n, m._p), m._k)),
    "Grassmann": lambda m: Translation(_repeated(riemopt.Grassmann(m._n, m._p), m._k)),
    "ComplexGrassmann": lambda m: Translation(_repeated(riemopt.Grassmann(m._n, m._p, complex=True), m._k)),
    "SpecialOrthogonalGroup": lambda m: Group(_repeated(riemopt.Rotations(m._n), m._k)),
    "UnitaryGroup": lambda m: Group(_repeated(riemopt.Unitary(m._n), m._k)),
    "SymmetricPositiveDefinite": lambda m: Translation(_repeated(riemopt.PositiveDefinite(m._n), m._k)),
    "HermitianPositiveDefinite": lambda m: Translation(_repeated(riemopt.PositiveDefinite(m._n, complex=True), m._k)),
    "PSDFixedRank": lambda m: Translation(riemopt.SemidefiniteFixedRank(m._n, m._k)),
    "PSDFixedRankComplex": lambda m: Translation(riemopt.SemidefiniteFixedRank(m._n, m._k, complex=True)),
    "PoincareBall": lambda m: Translation(_repeated(riemopt.PoincareBall(m._n), m._k)),
    "Positive": lambda m: Flattened(riemopt.PositiveOrthant, (m._k, m._m, m._n) if m._k > 1 else (m._m, m._n)),
    "FixedRankEmbedded": LowRank,
}


def translate(theirs: Any) -> Translation | None:
    """`None` unless we have the manifold. A subclass may have changed its geometry, so that is not ours."""
    kind = type(theirs)
    if not kind.__module__.startswith("pymanopt.manifolds.") or any(hasattr(kind, name) for name in vars(theirs)):
        return None
    if kind.__name__ == "Product":
        factors = [translation for factor in theirs.manifolds if (translation := translate(factor))]
        return Factors(factors) if len(factors) == len(theirs.manifolds) else None
    try:
        return TRANSLATIONS[kind.__name__](theirs)
    except (KeyError, AttributeError, ValueError):
        # Another manifold, another version's attributes, or a size that only Pymanopt allows.
        return None
