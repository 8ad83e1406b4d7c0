"""Elementwise steps that PyTensor has fused, and the sums of their results, as one Op.

Its gradient is one more such Op, which works the steps out again. Otherwise every intermediate
value is an array that passes between them, and Numba takes minutes to compile those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, FunctionGraph, Op, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import SpecifyShape

from bayesvel.core.compat import with_pullback


class Port(NamedTuple):
    """An array that goes in or out. Along a `narrow` axis it broadcasts in, or is summed out."""

    scalar: Variable
    narrow: tuple[bool, ...]
    varies: bool = False  # with the point, so that it needs a gradient


@with_pullback
class Loop(Op):
    """It runs on the Numba backend alone."""

    def __init__(self, inputs: Sequence[Port], outputs: Sequence[Port]) -> None:
        self.inputs, self.outputs = inputs, outputs

    def make_node(self, *inputs: Tensor) -> Apply:
        shapes = ([1 if own else None for own in port.narrow] for port in self.outputs)
        made = [
            pt.tensor(dtype=p.scalar.dtype, shape=s)
            for p, s in zip(self.outputs, shapes, strict=True)
        ]
        return Apply(self, list(inputs), made)

    def perform(self, *_: object) -> None:
        raise NotImplementedError

    def backward(self, inputs: list[Tensor], _: list[Tensor], weights: list[Tensor]) -> list:
        used = [
            (port, Port(port.scalar.type(), port.narrow), weight.astype(port.scalar.dtype))
            for port, weight in zip(self.outputs, weights, strict=True)
            if port.scalar.dtype == "float64" and not isinstance(weight.type, DisconnectedType)
        ]
        varying = [port for port in self.inputs if port.varies and used]
        total = ps.add(np.float64(0), *(port.scalar * seed.scalar for port, seed, _ in used))
        slopes = pytensor.grad(total, [p.scalar for p in varying], disconnected_inputs="ignore")
        results = [Port(slope, port.narrow) for slope, port in zip(slopes, varying, strict=True)]
        back = Loop([*self.inputs, *(each[1] for each in used)], results)
        found = iter(
            back(*inputs, *(each[2] for each in used), return_list=True) if varying else ()
        )
        return [
            next(found) if port in varying else x.zeros_like("float64")
            for port, x in zip(self.inputs, inputs, strict=True)
        ]


def _steps(op: ps.ScalarOp, inputs: list[Variable]) -> list[Variable]:
    if not isinstance(op, ps.Composite):
        return op(*inputs, return_list=True)
    found = dict(zip(op.fgraph.inputs, inputs, strict=True))
    for node in op.fgraph.toposort():
        found |= zip(
            node.outputs, _steps(node.op, [found.get(x, x) for x in node.inputs]), strict=True
        )
    return [found.get(x, x) for x in op.fgraph.outputs]


def _unchecked(x: Tensor) -> Tensor:
    """A port has the pattern of broadcasting, which is all that a stated shape was for."""
    return x.owner.inputs[0] if x.owner and isinstance(x.owner.op, SpecifyShape) else x


def as_loops(graph: FunctionGraph) -> None:
    """Replace each elementwise node. The graph's first input is the point."""
    for node in [node for node in graph.toposort() if isinstance(node.op, Elemwise)]:
        scalars = [ps.get_scalar_type(x.dtype)() for x in node.inputs]
        results = _steps(node.op.scalar_op, scalars)
        inputs = [
            Port(
                scalar,
                x.type.broadcastable,
                x.dtype == "float64" and graph.inputs[0] in ancestors([x]),
            )
            for scalar, x in zip(scalars, node.inputs, strict=True)
        ]
        outputs = dict[Tensor, Port]()
        for output, scalar in zip(node.outputs, results, strict=True):
            for client, _ in graph.clients[output]:
                whole = (
                    isinstance(client.op, Sum)
                    and not client.outputs[0].ndim
                    and output.dtype == "float64"
                )
                narrow = (True,) * output.ndim if whole else output.type.broadcastable
                outputs[client.outputs[0] if whole else output] = Port(scalar, narrow)
        made = Loop(inputs, list(outputs.values()))(*map(_unchecked, node.inputs), return_list=True)
        pairs = zip(outputs, made, strict=True)
        graph.replace_all([(old, new if old.ndim else new.squeeze()) for old, new in pairs])
