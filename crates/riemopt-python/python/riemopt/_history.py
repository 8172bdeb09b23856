"""The account of a run, iteration by iteration."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, overload

import numpy as np

from ._arrays import Array, Floats

# The fields of a `Record`, as the compiled part gives them.
Row: TypeAlias = tuple[int, float, float, float, float, tuple[int, int, int, int, int]]


@dataclass(frozen=True)
class Counts:
    """The work that a run has done."""

    costs: int
    gradients: int
    hessians: int
    column_products: int
    term_gradients: int


@dataclass(frozen=True)
class Record:
    """One iteration. The `residual` is what the tolerance bounds."""

    iteration: int
    cost: float
    gradient_norm: float
    residual: float
    seconds: float
    counts: Counts


def record_of(row: Row) -> Record:
    return Record(*row[:-1], Counts(*row[-1]))


class History(Sequence[Record]):
    """A sequence of records. Each of their numbers is also an array, as in `history.cost`."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = list(rows)

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Record: ...

    @overload
    def __getitem__(self, index: slice) -> "History": ...

    def __getitem__(self, index: int | slice) -> "Record | History":
        return History(self._rows[index]) if isinstance(index, slice) else record_of(self._rows[index])

    def __eq__(self, other: object) -> bool:
        # By their text, so that a number that a solver does not have (NaN) equals itself.
        return isinstance(other, History) and repr(self._rows) == repr(other._rows)

    def __repr__(self) -> str:
        return f"<History of {len(self)} records>"

    @property
    def iteration(self) -> Array:
        return np.array([record.iteration for record in self], dtype=int)

    @property
    def cost(self) -> Floats:
        return np.array([record.cost for record in self])

    @property
    def gradient_norm(self) -> Floats:
        return np.array([record.gradient_norm for record in self])

    @property
    def residual(self) -> Floats:
        return np.array([record.residual for record in self])

    @property
    def seconds(self) -> Floats:
        return np.array([record.seconds for record in self])

    def plot(self, y: str = "residual", x: str = "iteration", *, ax: Any = None, **style: Any) -> Any:
        """Draws one column against another with Matplotlib, and returns the axes."""
        columns = ["iteration", "cost", "gradient_norm", "residual", "seconds"]
        for name in (x, y):
            if name not in columns:
                raise ValueError(f"a history has no column {name!r}; it has {', '.join(columns)}")
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError("plots need Matplotlib: pip install matplotlib") from error
            ax = pyplot.subplots()[1]
        heights = getattr(self, y)
        ax.plot(getattr(self, x), heights, **style)
        if y in ("residual", "gradient_norm") and (heights > 0).any():
            ax.set_yscale("log")
        ax.set(xlabel=x.replace("_", " "), ylabel=y.replace("_", " "))
        return ax


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What every result says. `stop_reason` is a code such as "max_time", and `message` puts it in words."""

    stop_reason: str
    message: str
    iterations: int
    seconds: float
    history: History

    @property
    def converged(self) -> bool:
        return self.stop_reason == "converged"

    def plot(self, y: str = "residual", x: str = "iteration", *, ax: Any = None, **style: Any) -> Any:
        """Draws the history with Matplotlib, and returns the axes."""
        return self.history.plot(y, x, ax=ax, **style)
