"""A `Loop` as a Numba intrinsic. Written in Python, each would take Numba a second to type."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate

import numba
import numpy as np
import pytensor.scalar as ps
from llvmlite.ir import IRBuilder, Value
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.cgutils import ValueStructProxy as StructProxy
from numba.core.types import Array
from numba.core.typing import Signature
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from pytensor.graph import Apply, Constant, FunctionGraph, Variable
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.link.numba.dispatch import basic as backend

from bayesvel.inference.loops import Loop, Port

_ARITHMETIC = {ps.Add: "fadd", ps.Mul: "fmul", ps.Sub: "fsub", ps.TrueDiv: "fdiv"}
_implementations: dict[tuple[object, ...], Callable] = {}


def _type(x: Variable) -> numba.types.Type:
    return numba.from_dtype(np.dtype(x.dtype))


def _implementation(node: Apply) -> Callable:
    """PyTensor's own for a scalar step."""
    kind = node.op, *(x.dtype for x in node.inputs)
    if kind not in _implementations:
        _implementations[kind] = backend.numba_funcify(node.op, node=node)
    return _implementations[kind]


def _step(context: BaseContext, builder: IRBuilder, node: Apply, values: list[Value]) -> Value:
    given, made = [*map(_type, node.inputs)], _type(node.outputs[0])
    if type(node.op) in _ARITHMETIC and made == numba.float64:
        first, *rest = (
            context.cast(builder, *pair, made) for pair in zip(values, given, strict=True)
        )
        for value in rest:
            first = getattr(builder, _ARITHMETIC[type(node.op)])(first, value)
        return first
    function = context.typing_context.resolve_value_type(_implementation(node))
    signature = function.get_call_type(context.typing_context, tuple(given), {})
    found = context.get_function(function, signature)(builder, values)
    return context.cast(builder, found, signature.return_type, made)


def _zeros(count: int) -> np.ndarray:
    return np.zeros(count)


class _Writer:
    """Of one loop's instructions."""

    def __init__(self, context: BaseContext, builder: IRBuilder) -> None:
        self.context, self.builder = context, builder
        self.zero, self.one = (context.get_constant(numba.intp, k) for k in (0, 1))

    def lengths(self, ports: Sequence[Port], arrays: Sequence[StructProxy]) -> list[Value]:
        """Of the loop's axes, on which the arrays must agree."""
        found, builder = [], self.builder
        for k in range(len(ports[0].narrow)):
            wide = (x for port, x in zip(ports, arrays, strict=True) if not port.narrow[k])
            first, *others = [builder.extract_value(x.shape, k) for x in wide] or [self.one]
            wrong = cgutils.false_bit
            for other in others:
                wrong = builder.or_(wrong, builder.icmp_signed("!=", first, other))
            with cgutils.if_unlikely(builder, wrong):
                self.context.call_conv.return_user_exc(
                    builder, ValueError, ("shapes do not agree",)
                )
            found.append(first)
        return found

    def zeros(self, ports: Sequence[Port], kinds: Sequence[Array], lengths: list[Value]) -> list:
        """An array for each port, in one block of memory, since allocation is most of the cost."""
        context, builder, block = self.context, self.builder, numba.float64[::1]
        shapes = [
            [self.one if x else n for x, n in zip(p.narrow, lengths, strict=True)] for p in ports
        ]
        starts = [
            *accumulate(
                (reduce(builder.mul, x, self.one) for x in shapes), builder.add, initial=self.zero
            )
        ]
        whole = context.compile_internal(builder, _zeros, block(numba.intp), [starts[-1]])
        memory, found = context.make_array(block)(context, builder, whole), list[StructProxy]()
        for kind, shape, start in zip(kinds, shapes, starts, strict=False):
            array, size = (
                context.make_array(kind)(context, builder),
                self.one.type(np.dtype(kind.dtype.name).itemsize),
            )
            strides = [reduce(builder.mul, shape[k + 1 :], size) for k in range(len(shape))]
            data = builder.bitcast(builder.gep(memory.data, [start]), array.data.type)
            populate_array(array, data, shape, strides, size, memory.meminfo)
            if found:
                context.nrt.incref(builder, block, whole)
            found.append(array)
        return found

    def element(self, port: Port, kind: Array, array: StructProxy, at: Sequence[Value]) -> Value:
        index = [self.zero if own else i for own, i in zip(port.narrow, at, strict=True)]
        return cgutils.get_item_pointer(self.context, self.builder, kind, array, index)


@backend.numba_funcify.register(Loop)
def _compile_loop(op: Loop, **_: object) -> Callable:
    """It has no key, so that it is written straight into the function that holds it."""
    graph = FunctionGraph(*([port.scalar for port in own] for own in (op.inputs, op.outputs)))
    MergeOptimizer().rewrite(graph)
    nodes = graph.toposort()
    made = [Array(_type(port.scalar), len(port.narrow), "C") for port in op.outputs]
    returned = numba.types.Tuple(made) if len(made) > 1 else made[0]

    def write(
        context: BaseContext, builder: IRBuilder, signature: Signature, given: list[Value]
    ) -> Value:
        writer, kinds = _Writer(context, builder), signature.args[0]
        pairs = zip(kinds, cgutils.unpack_tuple(builder, given[0]), strict=True)
        arrays = [context.make_array(kind)(context, builder, x) for kind, x in pairs]
        lengths, values = writer.lengths(op.inputs, arrays), dict[Variable, Value]()
        results = writer.zeros(op.outputs, made, lengths)

        def read(x: Variable) -> Value:
            return (
                context.get_constant(_type(x), x.data.item())
                if isinstance(x, Constant)
                else values[x]
            )

        with cgutils.loop_nest(builder, lengths, writer.one.type) as at:
            for x, port, kind, array in zip(graph.inputs, op.inputs, kinds, arrays, strict=True):
                value = context.unpack_value(
                    builder, kind.dtype, writer.element(port, kind, array, at)
                )
                values[x] = context.cast(builder, value, kind.dtype, _type(x))
            for node in nodes:
                values[node.outputs[0]] = _step(context, builder, node, [*map(read, node.inputs)])
            for x, port, kind, result in zip(graph.outputs, op.outputs, made, results, strict=True):
                place = writer.element(port, kind, result, at)
                value = (
                    builder.fadd(builder.load(place), read(x)) if x.dtype == "float64" else read(x)
                )
                context.pack_value(builder, kind.dtype, value, place)
        results = [result._getvalue() for result in results]
        return context.make_tuple(builder, returned, results) if len(made) > 1 else results[0]

    def loop(_: object, *kinds: numba.types.Type) -> tuple[object, Callable]:
        return returned(numba.types.StarArgTuple.from_types(kinds)), write

    return intrinsic(loop)
