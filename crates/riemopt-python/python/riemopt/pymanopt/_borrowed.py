"""One of Pymanopt's manifolds that we do not have, with its own geometry."""

from typing import Any

import numpy as np
from pymanopt.manifolds import FixedRankEmbedded
from pymanopt.manifolds.manifold import Manifold as TheirManifold
from pymanopt.manifolds.manifold import RetrAsExpMixin

import riemopt

from .._arrays import Value
from ._translations import Translation


def _like(model: Value, value: Value) -> Value:
    """The value in the `model`'s types of sequence, on whose arithmetic Pymanopt relies."""
    if not isinstance(model, tuple | list):
        return value
    parts = [_like(*pair) for pair in zip(model, value, strict=True)]
    return type(model)(*parts) if hasattr(model, "_fields") else type(model)(parts)


class Borrowing(Translation):
    def __init__(self, theirs: Any, start: Value) -> None:
        self.start = start
        self.zero = theirs.zero_vector(start)
        self.factors = getattr(theirs, "manifolds", [theirs])
        super().__init__(Borrowed(theirs, self))

    @property
    def takes_euclidean_hessian(self) -> bool:
        return not any(isinstance(factor, FixedRankEmbedded) for factor in self.factors)

    def theirs(self, value: Value) -> Value:
        return _like(self.start, value)

    def their_tangent(self, x: Value, v: Value) -> Value:
        return _like(self.zero, v)


class Borrowed(riemopt.Manifold):
    def __init__(self, theirs: Any, forms: Borrowing) -> None:
        self.dimension = int(theirs.dim)
        self.theirs = theirs
        self.forms = forms

    def has(self, operation: str) -> bool:
        if operation in ("exp", "log"):
            stand_ins = TheirManifold.exp, TheirManifold.log, RetrAsExpMixin.exp
            return getattr(type(self.theirs), operation) not in stand_ins
        return operation in ("retract", "transport")

    def random_point(self, rng: np.random.Generator) -> Value:
        """A run is always given its start, so this only shows the shapes."""
        return self.forms.start

    def random_tangent(self, x: Value, rng: np.random.Generator) -> Value:
        return self.theirs.random_tangent_vector(self.forms.theirs(x))

    def inner(self, x: Value, u: Value, v: Value) -> float:
        tangents = (self.forms.their_tangent(x, each) for each in (u, v))
        return float(np.real(self.theirs.inner_product(self.forms.theirs(x), *tangents)))

    def retract(self, x: Value, v: Value) -> Value:
        return self.theirs.retraction(self.forms.theirs(x), self.forms.their_tangent(x, v))

    def transport(self, x: Value, y: Value, v: Value) -> Value:
        y = self.forms.theirs(y)
        v = self.forms.their_tangent(x, v)
        try:
            return self.theirs.transport(self.forms.theirs(x), y, v)
        except NotImplementedError:
            return self.theirs.projection(y, v)

    def exp(self, x: Value, v: Value) -> Value:
        return self.theirs.exp(self.forms.theirs(x), self.forms.their_tangent(x, v))

    def log(self, x: Value, y: Value) -> Value:
        return self.theirs.log(self.forms.theirs(x), self.forms.theirs(y))
