"""The values of a PyTensor graph in many draws, computed by NumPy.

A user's function builds a new graph for each block of rows, with the rows' values as constants. Compiling
each would take seconds, so the graph's operations are carried out one by one instead.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
import scipy.special
from pytensor import scalar
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import DimShuffle, Elemwise

# A PyTensor variable. Its own annotations are of little use to a type checker.
Tensor = Any

# The elementwise operations that name no NumPy function themselves, or one that takes too few arguments.
_NUMPY_FORMS: dict[type, Callable[..., Any]] = {
    scalar.Add: lambda *terms: reduce(np.add, terms),
    scalar.Mul: lambda *factors: reduce(np.multiply, factors),
    scalar.Cast: np.asarray,
    scalar.Clip: np.clip,
    scalar.Identity: np.asarray,
    scalar.Second: lambda first, second: np.broadcast_arrays(first, second)[1],
    scalar.Softplus: lambda x: np.logaddexp(0.0, x),
    scalar.Log1mexp: lambda x: np.where(x < -np.log(2), np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
}
# The operations behind level[arm] and level[arm, interval], whose classes differ between releases.
_LOOK_UPS = (type(pt.vector()[pt.ivector()].owner.op), type(pt.matrix()[pt.ivector(), pt.ivector()].owner.op))
# A loop or an inner graph keeps its state in the operation, which two threads must not share.
_ONE_AT_A_TIME = threading.Lock()


class Expression:
    """A variable as a function of some named others. Every value has a first axis for the draws.

    With `cells`, a vector with one entry for each of subjects x times is held as such a table, in which an
    axis that it does not vary along has length 1. So what depends on the subject alone is computed once.

    Attributes:
        constants: The value of each part of the graph that no input changes.
    """

    def __init__(self, output: Tensor, inputs: Mapping[str, Tensor], cells: tuple[int, int] | None = None):
        self._output, self._inputs, self._cells = output, inputs, cells
        self._steps, varying = [], set(inputs.values())
        known: dict[Tensor, Any] = {}
        nodes: list[Any] = list(toposort([output], blockers=varying))
        for variable in {output, *(variable for node in nodes for variable in node.inputs)} - varying:
            if variable.owner is None:
                value = variable.get_value() if isinstance(variable, SharedVariable) else variable.data
                known[variable] = self._held([value])
        for node in nodes:
            if varying.isdisjoint(node.inputs):
                known.update(zip(node.outputs, self._apply(node, known), strict=True))
            else:
                varying.update(node.outputs)
                self._steps.append(node)
        read = {output, *(variable for node in self._steps for variable in node.inputs)}
        self.constants = {variable: value for variable, value in known.items() if variable in read}

    def __call__(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The output in each draw of the inputs. An axis that it does not vary along may have length 1."""
        known = self.constants | {variable: values[name] for name, variable in self._inputs.items()}
        for node in self._steps:
            known.update(zip(node.outputs, self._apply(node, known), strict=True))
        return known[self._output]

    def _apply(self, node: Any, known: Mapping[Tensor, Any]) -> list[Any]:
        """The values of one operation's outputs."""
        arguments, op, output = [known[variable] for variable in node.inputs], node.op, node.outputs[0]
        # A wrong value is found in the result, where the row that it belongs to can be named.
        with np.errstate(all="ignore"):
            if isinstance(op, Elemwise) and (function := _numpy_form(op.scalar_op)):
                if output.ndim == 1 and any(argument.ndim == 3 for argument in arguments):
                    arguments = [value if value.ndim == 3 else value[..., None] for value in arguments]
                if output.dtype.startswith("float"):  # NumPy takes the log of a small integer in 16 bits
                    arguments = [value.astype(output.dtype, copy=False) for value in arguments]
                return [np.asarray(function(*arguments), output.dtype)]
            if _is_look_up_by_row(node, arguments):
                table = self._plain(node.inputs[0], arguments[0])
                return [np.ascontiguousarray(table[:, *(index[0] for index in arguments[1:])])]
            arguments = [self._plain(variable, known[variable]) for variable in node.inputs]
            if isinstance(op, DimShuffle) and node.inputs[0].ndim == 0:
                return [np.reshape(arguments[0], (-1,) + (1,) * output.ndim)]
            return [self._held(draws) for draws in zip(*_draw_by_draw(node, arguments), strict=True)]

    def _held(self, draws: Sequence[Any]) -> Any:
        """The draws of a variable in one array, or as they are if they are no numbers, such as slices."""
        if not isinstance(draws[0], np.ndarray | np.generic):
            return draws
        values = np.stack(draws)
        if self._cells is None or values.shape[1:] != (self._cells[0] * self._cells[1],):
            return values
        table = values.reshape(len(values), *self._cells)
        if (table == table[:, :, :1]).all():
            table = table[:, :, :1].copy()
        if (table == table[:, :1]).all():
            table = table[:, :1].copy()
        return table

    def _plain(self, variable: Tensor, values: Any) -> Any:
        """The values in the variable's own shape, after the draws."""
        if self._cells and isinstance(values, np.ndarray) and (variable.ndim, values.ndim) == (1, 3):
            return np.broadcast_to(values, (len(values), *self._cells)).reshape(len(values), -1)
        return values


def _is_look_up_by_row(node: Any, arguments: Sequence[Any]) -> bool:
    """Whether the operation picks one entry of an array for each cell, by indices that no draw changes."""
    if not isinstance(node.op, _LOOK_UPS) or len(node.inputs) != 1 + node.inputs[0].ndim:
        return False
    return node.outputs[0].ndim == 1 and all(
        isinstance(index, np.ndarray)
        and (variable.ndim, index.ndim, len(index)) == (1, 3, 1)
        and index.dtype.kind in "iu"
        for variable, index in zip(node.inputs[1:], arguments[1:], strict=True)
    )


def _draw_by_draw(node: Any, arguments: Sequence[Any]) -> list[list[Any]]:
    """The outputs in each draw, by the operation's own Python code."""
    results = []
    with _ONE_AT_A_TIME:
        for draw in range(max(map(len, arguments), default=1)):
            storage: list[list[Any]] = [[None] for _ in node.outputs]
            node.op.perform(node, [_one_draw(values, draw) for values in arguments], storage)
            results.append([cell[0] for cell in storage])
    return results


def _one_draw(values: Any, draw: int) -> Any:
    index = draw if len(values) > 1 else 0
    return values[index, ...] if isinstance(values, np.ndarray) else values[index]


@cache
def _numpy_form(op: Any) -> Callable[..., Any] | None:
    """The function of NumPy or SciPy that does what an elementwise operation does, if there is one."""
    if type(op) in _NUMPY_FORMS:
        return _NUMPY_FORMS[type(op)]
    specification = getattr(op, "nfunc_spec", None)
    if specification is None or specification[2] != 1:
        return None
    module, _, name = specification[0].rpartition(".")
    return getattr(scipy.special if module else np, name)
