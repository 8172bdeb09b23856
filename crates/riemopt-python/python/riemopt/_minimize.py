"""Minimising a cost on a manifold."""

import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._arrays import Floats, Seed, Value, as_count, as_limit, as_seed
from ._history import Counts, History, Record, Run
from ._manifold import Manifold, geometry_of
from ._objective import (
    Cost,
    Gradient,
    Product,
    constraint_part,
    has_gradient,
    is_automatic,
    penalty_parts,
    smooth_parts,
)
from ._options import MINIMIZE_WORDS, SolverName, SolverOptions, correcting
from ._progress import watching
from ._structure import L1, Constraint, FiniteSum, LeastSquares, Penalty

if sys.version_info >= (3, 11):  # noqa: UP036, since the package serves Python 3.10 too.
    from typing import Unpack
elif TYPE_CHECKING:
    from typing_extensions import Unpack

STOCHASTIC = ("sgd", "adam", "svrg")
WITHOUT_GRADIENT = ("nelder_mead", "particle_swarm")
# Iterations between two checkpoints. A save then costs about a hundredth of the run.
CHECKPOINT_EVERY = 100
SOLVERS = tuple(_core.SOLVERS)
# The eigensolver's names for two of them.
SHORT_NAMES = {"cg": "conjugate_gradient", "steepest": "steepest_descent"}
# The solvers that can use each optional part of a problem. The first of them is the default for it.
USERS = {
    "constraints": ("augmented_lagrangian",),
    "a penalty": ("manpg",),
    "a Hessian": ("trust_regions", "cubic_regularization"),
    "a preconditioner": (
        "lbfgs",
        "steepest_descent",
        "conjugate_gradient",
        "barzilai_borwein",
        "trust_regions",
        "cubic_regularization",
        "augmented_lagrangian",
        "nesterov",
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run):
    """The outcome of `minimize`. If the run did not converge, `point` is the best that it found."""

    point: Value
    cost: float
    gradient_norm: float
    residual: float
    """What the tolerance bounds. For a smooth cost it is the gradient's norm."""
    counts: Counts
    solver: str
    multipliers: tuple[Floats, Floats] | None
    """Those of the equalities and those of the inequalities, for a problem with constraints."""
    notes: tuple[str, ...] = ()
    """What else to know of the run, whether or not it converged. The `message` ends with these."""
    title: str = ""
    """The solver's name in words, which tells the forms of Nesterov's method apart."""

    def __repr__(self) -> str:
        verdict = self.message if self.converged else f"not converged: {self.message}"
        counts = self.counts
        form = self.title.removeprefix("Nesterov") if self.solver == "nesterov" else ""
        return (
            f"{verdict}\n"
            f"cost {self.cost:.15g}, residual {self.residual:.2e}\n"
            f"{self.iterations} iterations of {self.solver}{form} in {self.seconds:.3g} s, "
            f"with {counts.costs} costs, {counts.gradients} gradients and {counts.hessians} Hessian products"
        )


@correcting(MINIMIZE_WORDS, ValueError)
def minimize(
    manifold: Manifold,
    cost: Cost,
    gradient: Gradient | None = None,
    hessian: Product | None = None,
    *,
    solver: SolverName | None = None,
    start: Value | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    seed: Seed = 0,
    callback: Callable[[Record, Value], object] | None = None,
    riemannian_gradient: Callable[[Value], Value] | None = None,
    riemannian_hessian: Product | None = None,
    preconditioner: Product | None = None,
    constraints: Constraint | Iterable[Constraint] = (),
    penalty: L1 | Penalty | None = None,
    cost_scale: float | None = None,
    leave_saddles: bool = False,
    verbose: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: int | None = None,
    resume: str | os.PathLike[str] | None = None,
    **options: "Unpack[SolverOptions]",
) -> Result:
    """Minimises `cost(x)` over the points of a manifold. The cost may also be a `LeastSquares` or a `FiniteSum`.

    `gradient(x)` is the Euclidean gradient, and `hessian(x, v)` the Euclidean Hessian's product with `v`. In place of
    a function, the gradient may be "autograd", "jax", "torch" or "finite_differences", or True if the cost returns
    its value and its gradient.

    `solver` is one of `riemopt.SOLVERS`, by default one that suits what was given, and any further keywords are its
    options. The `seed` gives the start if there is none, and the batches. `max_time` is in seconds. The `callback` sees
    each record and point, and stops the run by returning True. `cost_scale` is the size of the terms that cancel in
    the cost, if that is much above the cost itself. With `leave_saddles`, a run that converges to a saddle steps down
    from it and goes on. `verbose` prints the progress.

    The run is saved to the file `checkpoint` at its start, when it ends, and after each `checkpoint_every` iterations
    (100 by default). `resume` goes on from such a file, in place of a start. The problem and the solver must be those
    that were saved, and budgets count from the first start.

    Without a `tolerance`, the residual must be small at the problem's own scale, and also below 1e-8 wherever rounding
    allows. A run that does not converge raises nothing: it returns its best point, with `converged` false.
    """
    geometry = geometry_of(manifold)
    parts = smooth_parts(cost, gradient, hessian, riemannian_gradient, riemannian_hessian)
    parts |= {"preconditioner": preconditioner, "cost_scale": cost_scale}
    each_constraint = [constraints] if isinstance(constraints, Constraint) else constraints
    parts["constraints"] = [constraint_part(constraint) for constraint in each_constraint]
    if penalty is not None:
        parts |= penalty_parts(penalty)

    given = {
        "constraints": parts["constraints"],
        "a penalty": penalty,
        "a Hessian": hessian or riemannian_hessian,
        "a preconditioner": preconditioner,
    }
    name = _checked_solver(solver, cost, [what for what, part in given.items() if part])
    if name not in WITHOUT_GRADIENT and not has_gradient(parts):
        raise TypeError(
            "a gradient is needed: give a function, or 'autograd', 'jax', 'torch' or 'finite_differences'. "
            "Only solver='nelder_mead' and 'particle_swarm' do without."
        )
    if is_automatic(cost, gradient) and not geometry.has("riemannian_hessian"):
        # An automatic Hessian that the manifold cannot convert gives way to differences of gradients.
        parts["hessian"] = hessian

    settings: dict[str, Any] = {
        "seed": as_seed(seed),
        "start": start,
        "tolerance": tolerance,
        "max_iterations": as_limit(max_iterations, "max_iterations"),
        "max_time": max_time,
        "leave_saddles": bool(leave_saddles),
        "checkpoint": _checkpoint(checkpoint, checkpoint_every),
        "resume": None if resume is None else os.fspath(resume),
    }
    if callable(options.get("line_search")) and not (checkpoint is None and resume is None):
        raise ValueError("a checkpoint cannot hold a line_search that is a function")
    seeded = {"seed": settings["seed"]} if name in (*STOCHASTIC, "particle_swarm") else {}

    with watching(callback, verbose) as settings["callback"]:
        fields = _core.minimize(geometry, parts, name, {**options, **seeded}, settings)
    result = result_of(fields, name)
    if verbose:
        print(result, flush=True)
    return result


def _checkpoint(path: str | os.PathLike[str] | None, every: int | None) -> tuple[str, int] | None:
    if path is not None:
        return os.fspath(path), as_count(CHECKPOINT_EVERY if every is None else every, "checkpoint_every")
    if every is not None:
        raise ValueError("checkpoint_every needs a checkpoint, which is the path of a file")
    return None


def result_of(fields: dict[str, Any], solver: str) -> Result:
    multipliers = fields.pop("multipliers", None)
    notes = tuple(fields.pop("notes"))
    return Result(
        message="; note: ".join([fields.pop("message"), *notes]),
        notes=notes,
        history=History(fields.pop("history")),
        counts=Counts(*fields.pop("counts")),
        solver=solver,
        multipliers=multipliers and (np.array(multipliers[0]), np.array(multipliers[1])),
        **fields,
    )


def _checked_solver(solver: str | None, cost: Cost, given: list[str]) -> str:
    if solver is None:
        solver = USERS[given[0]][0] if given else "levenberg_marquardt" if isinstance(cost, LeastSquares) else "lbfgs"
    solver = SHORT_NAMES.get(solver, solver)
    if solver not in SOLVERS:
        raise ValueError(f"the solver is {solver!r}, but must be one of {', '.join(SOLVERS)}")
    for part in given:
        if solver not in USERS[part]:
            raise ValueError(f"{solver} cannot use {part}; {' or '.join(USERS[part])} can")
    if solver in STOCHASTIC and not isinstance(cost, FiniteSum):
        raise TypeError(f"{solver} needs a cost that is a riemopt.FiniteSum")
    if solver == "levenberg_marquardt" and not isinstance(cost, LeastSquares):
        raise TypeError(f"{solver} needs a cost that is a riemopt.LeastSquares")
    return solver
