"""A model that is typed as each state's derivative."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario import limits, values
from brs_monitor.scenario.document import Node
from brs_monitor.scenario.expressions import Expression, evaluator, parse, resolved
from brs_monitor.sets.arrays import Array

EQUATION_KEYS = ("equations", "constants", "linearised")
BUILT_IN = {"pi": math.pi}
_REPLACED_KEYS = ("states", "A", "B", "E", "drift")


@dataclass(frozen=True, eq=False)
class Equations:
    """x' = f(x, u, w), with one text for each state."""

    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    disturbance_names: tuple[str, ...]
    constants: Mapping[str, float]
    texts: tuple[str, ...]
    sources: tuple[Node, ...] = field(repr=False)
    """Where each text is written, for errors."""
    trees: tuple[Expression, ...] = field(init=False, repr=False)
    """The right sides, with numbers in the place of the constants. Their names are among `variables`."""

    def __post_init__(self) -> None:
        variables, trees = dict.fromkeys(self.variables), []
        for state, text in enumerate(self.texts):
            with self.blame(state):
                trees.append(resolved(parse(text), variables, {**BUILT_IN, **self.constants}))
        object.__setattr__(self, "trees", tuple(trees))

    @property
    def variables(self) -> tuple[str, ...]:
        """The states, then the inputs, then the disturbances."""
        return (*self.state_names, *self.input_names, *self.disturbance_names)

    @contextmanager
    def blame(self, state: int) -> Iterator[None]:
        """Give an error the place and the text of one state's equation."""
        with values.blame(self.sources[state], f"'{self.texts[state][:80]}': "):
            yield

    @cached_property
    def _evaluate(self) -> Callable[[Array], Array]:
        return evaluator(self.trees, self.variables)

    def rates(self, x: ArrayLike, u: ArrayLike = (), w: ArrayLike = ()) -> Array:
        """Return x' as (..., states). The last axis of each argument has its entries, and the others broadcast."""
        parts = [np.asarray(part, dtype=float) for part in (x, u, w)]
        sizes = [len(self.state_names), len(self.input_names), len(self.disturbance_names)]
        if [part.shape[-1:] for part in parts] != [(size,) for size in sizes]:
            raise InputError(
                f"x, u and w must have {sizes[0]}, {sizes[1]} and {sizes[2]} entries along their last axes"
            )
        if any(part.ndim > 1 for part in parts):
            leading = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
            parts = [np.broadcast_to(part, (*leading, part.shape[-1])) for part in parts]
        return self._evaluate(np.concatenate(parts, axis=-1))

    def with_constants(self, constants: Mapping[str, float] | None = None, /, **named: float) -> Equations:
        """Return the equations with other values for some constants, given as a mapping or by keyword."""
        changed = {**(constants or {}), **named}
        for name, value in changed.items():
            if name not in self.constants:
                raise InputError(f"'{name}' is no constant of the model; {suggest(name, self.constants)}")
            if not abs(value) <= limits.MAGNITUDE:
                raise InputError(f"the constant '{name}' must be a number of at most {limits.MAGNITUDE:g} in size")
        merged = {name: float(changed.get(name, value)) for name, value in self.constants.items()}
        return replace(self, constants=MappingProxyType(merged))

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of `model` that give these equations."""
        return {
            "inputs": list(self.input_names),
            "disturbances": list(self.disturbance_names),
            "constants": dict(self.constants),
            "equations": dict(zip(self.state_names, self.texts, strict=True)),
        }


def read_equations(model: Mapping[str, Node]) -> Equations | None:
    """Return the equations of a model, or None if it has matrices."""
    if "equations" not in model:
        for key in EQUATION_KEYS:
            if key in model:
                raise model[key].error("only equations can use this; add 'equations', or remove it")
        return None
    for key in _REPLACED_KEYS:
        if key in model:
            raise model[key].error("'equations' gives the states and all matrices; remove one of the two")
    sides = model["equations"].entries()
    if not 0 < len(sides) <= limits.STATES:
        raise model["equations"].error(f"needs 1 to {limits.STATES} entries, each as 'state: its derivative'")
    inputs, disturbances = (_listed(model.get(key)) for key in ("inputs", "disturbances"))
    constants = model["constants"].entries() if "constants" in model and model["constants"].value is not None else {}
    _check_names([*sides.items(), *inputs, *disturbances, *constants.items()])
    return Equations(
        state_names=tuple(sides),
        input_names=tuple(name for name, _ in inputs),
        disturbance_names=tuple(name for name, _ in disturbances),
        constants=MappingProxyType({name: values.number(node) for name, node in constants.items()}),
        texts=tuple(
            repr(values.number(node)) if isinstance(node.value, Real) else node.text() for node in sides.values()
        ),
        sources=tuple(sides.values()),
    )


def _listed(node: Node | None) -> list[tuple[str, Node]]:
    return [] if node is None or node.value is None else [(item.text(), item) for item in node.items()]


def _check_names(named: list[tuple[str, Node]]) -> None:
    first: dict[str, Node] = {}
    for name, node in named:
        if name in first:
            raise node.error(f"'{name}' is also the name of {first[name].field}; rename one")
        if name.endswith("'"):
            raise node.error("write the name alone, without the mark of a derivative")
        first[name] = node
