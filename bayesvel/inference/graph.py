"""A model's log density as one PyTensor graph, whose arguments are the picks and the priors."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, FunctionGraph, Variable
from pytensor.graph.traversal import general_toposort
from pytensor.tensor import TensorType
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.cache import digest
from bayesvel.distributions.marginal import as_table, from_table
from bayesvel.distributions.unknown import Outline
from bayesvel.forward.tensors import AnyShape, given, place
from bayesvel.inference.packing import pack, unpacked

# The code that decides what a graph's nodes mean.
_MEANINGS = (
    *(f"inference/{name}.py" for name in ("graph", "packing", "rewrites", "compiled")),
    "distributions/*.py",
    *("forward/op.py", "forward/tensors.py", "forward/kernels/*.py"),
)


@cache
def _sources() -> str:
    package = Path(__file__).parent.parent
    return digest("", [file for pattern in _MEANINGS for file in sorted(package.glob(pattern))])


def _is_data(variable: Variable) -> bool:
    if isinstance(variable, SharedVariable):
        return isinstance(variable.type, TensorType)
    node = variable.owner
    return bool(node) and isinstance(node.op, AnyShape) and isinstance(node.inputs[0], Constant)


def _holder(data: Tensor) -> Constant | SharedVariable:
    return data.owner.inputs[0] if data.owner else data


def _value(data: Tensor) -> np.ndarray:
    return np.asarray(_holder(data).data if data.owner else data.get_value())


def _split(vector: Tensor, sizes: Tensor, like: Sequence[Tensor], shapes: Sequence) -> list[Tensor]:
    """Into tensors of the types of these."""
    parts = pt.split(vector, sizes, n_splits=len(like)) if len(like) > 1 else [vector] * len(like)
    tensors = []
    for part, each, shape in zip(parts, like, shapes, strict=True):
        if each.ndim != 1:
            part = part.reshape(shape) if each.ndim else pt.specify_shape(part, 1).squeeze()
        tensors.append(each.type.filter_variable(part.astype(each.dtype)))
    return tensors


def _substituted(outputs: list[Tensor], parts: dict[Tensor, Tensor]) -> list[Tensor]:
    """Each part replaces its key wherever that is read, in the other parts too."""
    graph = FunctionGraph(outputs=[*outputs, *parts, *parts.values()], copy_inputs=False)
    for k, old in enumerate(graph.outputs[len(outputs) :][: len(parts)]):
        graph.replace(old, graph.outputs[len(outputs) + len(parts) + k])
    return graph.outputs[: len(outputs)]


class ModelGraph:
    """A function of a point and then of `arguments`. It gives the log density; the outline's
    `independent` and `kept` tensors, end to end; and the `outputs`.

    A point is the free elements of the independent tensors, whose priors are worked out together,
    and then the coordinates of the other free variables, which have these `shapes`.
    """

    def __init__(
        self,
        model: pm.Model,
        outline: Outline,
        shapes: Mapping[Tensor, tuple[int, ...]],
        outputs: Sequence[Tensor],
    ) -> None:
        self.model = model
        self.outline = outline
        self.shapes = shapes
        self.outputs = outputs
        self.observed = outline.observed | {x: model.rvs_to_values[x] for x in model.observed_RVs}
        self.transforms = outline.free | model.rvs_to_transforms
        self.potentials = list(dict.fromkeys([*outline.potentials, *model.potentials]))
        self.independent = [each.tensor for each in outline.independent]

        marginals = [unknown.marginal for each in outline.independent for unknown in each.unknowns]
        free = np.flatnonzero([not marginal.fixed for marginal in marginals])
        self.table = given(as_table([marginals[k] for k in free]))
        self.free_values = pt.dvector()
        self.pool = place(self.free_values, free, len(marginals))
        self.pool += given([marginal.origin * marginal.fixed for marginal in marginals])
        self.pool_sizes = given(np.array([len(x.unknowns) for x in outline.independent], int))
        self.point_sizes = given(np.array([free.size, *map(np.prod, shapes.values())], int))

        self._root_groups = [
            [self.table, self.pool, self.pool_sizes, self.point_sizes],
            self.independent,
            [*shapes],
            [*self.observed, *self.observed.values()],
            self.potentials,
            [*outline.kept],
            [*outputs],
        ]
        self._roots = [root for group in self._root_groups for root in group]
        self._cut = set(self.independent)
        self._variables = list(general_toposort(map(self._read, self._roots), self._inputs))
        self.data = [x for x in self._variables if _is_data(x) and x not in self._cut]

    def _read(self, variable: Variable) -> Variable:
        while variable in self.outline.stand_ins:
            variable = self.outline.stand_ins[variable]
        return variable

    def _inputs(self, variable: Variable) -> list[Variable]:
        if variable in self._cut or _is_data(variable) or not variable.owner:
            return []
        return [*map(self._read, variable.owner.inputs)]

    def arguments(self, **replaced: np.ndarray) -> tuple[np.ndarray, ...]:
        """With other values for the data of these names."""
        return pack([replaced.get(_holder(x).name, _value(x)) for x in self.data])

    def structure(self) -> str:
        """A digest of all that the function depends on, if the model has only our own Ops."""
        number = {variable: k for k, variable in enumerate(self._variables)}
        words: list[object] = [_sources(), [type(self.transforms[x]).__name__ for x in self.shapes]]
        words += [[number[self._read(root)] for root in group] for group in self._root_groups]
        for variable in self._variables:
            words.append(str(variable.type))
            if isinstance(variable, Constant):
                words.append(np.asarray(variable.data).tolist())
            elif inputs := self._inputs(variable):
                op = variable.owner.op
                meaning = getattr(op, "structure", None) or (
                    str(op),
                    [getattr(op, x) for x in op.__props__],
                )
                words.append((meaning, variable.index, [number[each] for each in inputs]))
        return digest(repr(words))

    def derive(self) -> FunctionGraph:
        """The terms are those of `model.logp`, whose own rewriting would copy the ray solves."""
        point = pt.dvector()
        arguments, data = unpacked(self.data)
        # The data go first, or PyMC would read their sizes.
        known = [*self._roots, *self.model.free_RVs]
        with_data = self.outline.stand_ins | dict(zip(self.data, data, strict=True))
        copy = dict(zip(known, _substituted(known, with_data), strict=True))

        like = [point, *self.shapes]
        pooled, *coordinates = _split(
            point, copy[self.point_sizes], like, [(), *self.shapes.values()]
        )
        marginals = from_table(copy[self.table])
        z, log_jacobian = marginals.bound(pooled, pt)
        terms = [marginals.log_density(z, pt) + log_jacobian, *(copy[x] for x in self.potentials)]
        values = {self.free_values: marginals.value(z, pt)} | self._independent_values(copy)

        stated = zip(
            [*self.shapes, *self.observed],
            [*coordinates, *map(copy.get, self.observed.values())],
            strict=True,
        )
        for original, value in stated:
            variable = copy[original]
            if transform := self.transforms.get(original):
                terms.append(transform.log_jac_det(value, *variable.owner.inputs))
                value = transform.backward(value, *variable.owner.inputs)
            terms.append(pm.logp(variable, value, warn_rvs=False))
            values[variable] = variable.type.filter_variable(value)

        total = pt.add(*(term.sum() for term in terms))
        kept = pt.concatenate(
            [copy[self.pool], *(pt.atleast_1d(copy[x]) for x in self.outline.kept)]
        )
        outputs = _substituted([total, kept, *map(copy.get, self.outputs)], values)
        return FunctionGraph([point, *arguments], outputs)

    def _independent_values(self, copy: dict[Tensor, Tensor]) -> dict[Tensor, Tensor]:
        """Of the independent tensors, and of their variables, which a user's terms may read."""
        shapes = [()] * len(self.independent)
        tensors = _split(copy[self.pool], copy[self.pool_sizes], self.independent, shapes)
        values = {}
        for each, tensor in zip(self.outline.independent, tensors, strict=True):
            values[copy[each.tensor]] = tensor
            if each.variable:
                part = self.outline.parts[each.variable]
                variable = copy[self.model[each.variable]]
                in_units = pt.atleast_1d(tensor)[part.positions] / part.size
                values[variable] = variable.type.filter_variable(in_units)
        return values
