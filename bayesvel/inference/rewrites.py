"""The few of PyTensor's rewrites that shorten compilation.

Numba's time goes with the number of nodes. The algebraic rewrites lengthen it here, and the code
that they give is no faster.
"""

import pytensor
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, local_remove_check_parameter
from pytensor.compile.mode import optdb
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, FunctionGraph, node_rewriter
from pytensor.graph.rewriting.basic import MergeOptimizer, in2out
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import Identity
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import constant_folding
from pytensor.tensor.rewriting.elemwise import FusionOptimizer, local_inline_composite_constants
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import Subtensor

from bayesvel.forward.tensors import AnyShape


@node_rewriter([AnyShape, ViewOp, Elemwise, Sum, SpecifyShape, CheckAndRaise])
def _drop_identity(_: FunctionGraph, node: Apply) -> list[Tensor] | None:
    """Checks of shapes go too, since the kernels have their own."""
    op, x = node.op, node.inputs[0]
    if isinstance(op, Sum | SpecifyShape):
        return [x] if x.type == node.outputs[0].type else None
    copying = isinstance(getattr(op, "scalar_op", None), Identity)
    return [x] if copying or type(op) in (AnyShape, ViewOp, CheckAndRaise) else None


@node_rewriter([DimShuffle])
def _join_shuffles(_: FunctionGraph, node: Apply) -> list[Tensor] | None:
    (x,), order = node.inputs, node.op.new_order
    if x.owner and isinstance(x.owner.op, DimShuffle):
        x, order = x.owner.inputs[0], [k if k == "x" else x.owner.op.new_order[k] for k in order]
    if len(order) == x.ndim and all(k == j or k == "x" for j, k in enumerate(order)):
        return [x]
    return None if x is node.inputs[0] else [x.dimshuffle(order)]


@node_rewriter([Subtensor])
def _length(_: FunctionGraph, node: Apply) -> list[Tensor] | None:
    shape, *index = node.inputs
    if shape.owner and isinstance(shape.owner.op, Shape) and not node.outputs[0].ndim:
        x = shape.owner.inputs[0]
        return [Shape_i(int(index[0].data) % x.ndim)(x)] if hasattr(index[0], "data") else None
    return None


def _simplify(graph: FunctionGraph) -> None:
    """Merge what is repeated, and drop what does nothing."""
    steps = _drop_identity, _join_shuffles, _length, constant_folding
    with pytensor.config.change_flags(cxx=""):  # constants are folded in Python
        for rewriter in (MergeOptimizer(), in2out(*steps, ignore_newtrees=False), MergeOptimizer()):
            rewriter.rewrite(graph)


def _fuse(graph: FunctionGraph) -> None:
    """Make one loop of each run of elementwise steps, and add PyTensor's own steps for Numba."""
    with pytensor.config.change_flags(cxx="any"):  # or loops are limited to NumPy's 32 operands
        for rewriter in (FusionOptimizer(), in2out(local_inline_composite_constants)):
            rewriter.rewrite(graph)
    optdb.query(RewriteDatabaseQuery(include=["numba"])).rewrite(graph)
    in2out(_join_shuffles).rewrite(graph)  # identities stay: they are now copies to write into


def with_gradient(graph: FunctionGraph, checked: bool) -> FunctionGraph:
    """The same with the gradient of its first output in its first input, as the second output.

    If it is `checked`, a distribution with impossible parameters has no density.
    """
    in2out(
        local_check_parameter_to_ninf_switch if checked else local_remove_check_parameter
    ).rewrite(graph)
    _simplify(graph)
    total, *others = graph.outputs
    graph = FunctionGraph(graph.inputs, [total, pytensor.grad(total, graph.inputs[0]), *others])
    _simplify(graph)
    _fuse(graph)
    return graph
