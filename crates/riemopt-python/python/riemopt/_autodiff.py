"""Euclidean derivatives by autograd, JAX or PyTorch. Each is imported only when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from ._arrays import Value, arrays_in, map_arrays

Cost = Callable[[Value], Any]


@dataclass(frozen=True)
class Derivatives:
    """Functions of NumPy's arrays."""

    cost: Cost
    cost_and_gradient: Callable[[Value], tuple[Any, Value]]
    hessian: Callable[[Value, Value], Value]


def _conjugate(value: Value) -> Value:
    """For a complex argument, autograd and JAX give the conjugate of the direction of steepest ascent."""
    return map_arrays(lambda array: np.asarray(array).conj(), value)


def by_autograd(cost: Cost) -> Derivatives:
    autograd = import_module("autograd")
    numpy = import_module("autograd.numpy")
    both = autograd.value_and_grad(cost)
    gradient = autograd.grad(cost)

    def cost_and_gradient(x: Value) -> tuple[Any, Value]:
        value, derivative = both(x)
        return value, _conjugate(derivative)

    def paired(derivative: Value, v: Value) -> Any:
        if isinstance(v, tuple):
            return sum(paired(derivative[k], part) for k, part in enumerate(v))
        return numpy.real(numpy.sum(derivative * v))

    hessian = autograd.grad(lambda x, v: paired(gradient(x), v))
    return Derivatives(cost, cost_and_gradient, lambda x, v: _conjugate(hessian(x, v)))


def by_jax(cost: Cost) -> Derivatives:
    jax = import_module("jax")
    in_double_precision = (jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")).enable_x64

    def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
        """Falls back to tracing each call, for a cost that branches on its argument."""
        chosen = jax.jit(function)

        def call(*arguments: Value) -> Any:
            nonlocal chosen
            with in_double_precision(True):
                try:
                    return chosen(*arguments)
                except (jax.errors.JAXTypeError, jax.errors.JAXIndexError):
                    chosen = function
                return chosen(*map_arrays(jax.numpy.asarray, arguments))

        return call

    both = compiled(jax.value_and_grad(cost))
    hessian = compiled(lambda x, v: jax.jvp(jax.grad(cost), (x,), (v,))[1])

    def cost_and_gradient(x: Value) -> tuple[Any, Value]:
        value, derivative = both(x)
        return value, _conjugate(derivative)

    # A new function, since JAX would reuse what it compiled for this one, with the data that it then referred to.
    return Derivatives(compiled(lambda x: cost(x)), cost_and_gradient, lambda x, v: _conjugate(hessian(x, v)))


def by_torch(cost: Cost) -> Derivatives:
    torch = import_module("torch")

    def variables(x: Value) -> Value:
        return map_arrays(lambda array: torch.from_numpy(array).requires_grad_(), x)

    def derivative(output: Any, x: Value, is_differentiable: bool = False) -> Value:
        parts = iter(torch.autograd.grad(output, arrays_in(x), create_graph=is_differentiable, materialize_grads=True))
        return map_arrays(lambda _: next(parts), x)

    def as_numpy(value: Value) -> Value:
        return map_arrays(lambda tensor: tensor.numpy(force=True), value)

    def cost_and_gradient(x: Value) -> tuple[Any, Value]:
        x = variables(x)
        with torch.enable_grad():
            value = cost(x)
            return as_numpy((value, derivative(value, x)))  # type: ignore[no-any-return]

    def hessian(x: Value, v: Value) -> Value:
        x = variables(x)
        with torch.enable_grad():
            pairs = zip(arrays_in(derivative(cost(x), x, is_differentiable=True)), arrays_in(v), strict=True)
            slope: Any = sum((part.conj() * torch.from_numpy(along)).real.sum() for part, along in pairs)
            return as_numpy(derivative(slope, x)) if slope.requires_grad else map_arrays(np.zeros_like, v)

    return Derivatives(lambda x: as_numpy(cost(map_arrays(torch.from_numpy, x))), cost_and_gradient, hessian)


BACK_ENDS = {"autograd": by_autograd, "jax": by_jax, "torch": by_torch}
