"""A model's log density and gradient as one Numba function, which PyTensor compiles and keeps.

Picks and priors are its arguments, so it serves every model of the same structure. Deriving the
graph takes seconds, so a known structure goes straight to the code that was kept for it.
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key
from pytensor.tensor import TensorType
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core import cache as store
from bayesvel.distributions.bounded import from_table
from bayesvel.distributions.marginal import as_table
from bayesvel.distributions.unknown import Independent
from bayesvel.forward.tensors import AnyShape
from bayesvel.inference.rewrites import with_gradient

_MEANINGS = (
    *("inference/compiled.py", "inference/rewrites.py"),
    "distributions/*.py",
    *("forward/op.py", "forward/tensors.py", "forward/kernels/*.py"),
)
_loaded: dict[str, Callable] = {}


def _is_data(variable: Tensor) -> bool:
    if isinstance(variable, SharedVariable):
        return isinstance(variable.type, TensorType)
    node = variable.owner
    return bool(node) and isinstance(node.op, AnyShape) and isinstance(node.inputs[0], Constant)


def _split(vector: Tensor, sizes: Tensor, like: Sequence[Tensor], shapes: Sequence) -> list[Tensor]:
    """Into tensors of the types of these."""
    parts = pt.split(vector, sizes, n_splits=len(like)) if len(like) > 1 else [vector] * len(like)
    found = []
    for part, own, shape in zip(parts, like, shapes, strict=True):
        if own.ndim != 1:
            part = part.reshape(shape) if own.ndim else pt.specify_shape(part, 1).squeeze()
        found.append(own.type.filter_variable(part.astype(own.dtype)))
    return found


def _substituted(outputs: list[Tensor], parts: dict[Tensor, Tensor]) -> list[Tensor]:
    """Each part replaces its key wherever that is read, in the other parts too."""
    graph = FunctionGraph(outputs=[*outputs, *parts, *parts.values()], copy_inputs=False)
    for k, old in enumerate(graph.outputs[len(outputs) :][: len(parts)]):
        graph.replace(old, graph.outputs[len(outputs) + len(parts) + k])
    return graph.outputs[: len(outputs)]


@cache
def _sources() -> str:
    """Of the code that decides what a graph's nodes mean."""
    package = Path(__file__).parent.parent
    return store.digest("", [file for own in _MEANINGS for file in sorted(package.glob(own))])


class ModelGraph:
    """The function of a point, then of `arguments`, gives the log density, its gradient, `outputs`.

    A point is the free elements of the `independent` tensors, whose priors are worked out together,
    then the coordinates of the other free variables, whose `shapes` are given by name.
    """

    def __init__(
        self,
        model: pm.Model,
        independent: Sequence[Independent],
        shapes: dict[str, tuple[int, ...]],
        outputs: Sequence[Tensor],
    ) -> None:
        self.model, self.independent = model, independent
        self.shapes, self.outputs = shapes, outputs
        self.random = [model[name] for name in shapes] + model.observed_RVs
        self.observed = [model.rvs_to_values[variable] for variable in model.observed_RVs]
        self.roots = [*self.random, *model.potentials, *outputs, *self.observed]
        self.cuts = [each.tensor for each in independent]
        found = ancestors(self.roots, blockers=self.cuts)
        self.data = [each for each in found if _is_data(each) and each not in set(self.cuts)]
        marginals = [unknown.marginal for each in independent for unknown in each.unknowns]
        fixed = np.array([marginal.fixed for marginal in marginals], bool)
        self.arguments = [
            as_table([marginal for marginal in marginals if not marginal.fixed]),
            np.array([marginal.origin for marginal in marginals if marginal.fixed], float),
            np.argsort(np.argsort(fixed, kind="stable")),
            np.array([len(each.unknowns) for each in independent], np.int64),
            np.array([(~fixed).sum(), *(np.prod(shape) for shape in shapes.values())], np.int64),
            *(np.array(x.owner.inputs[0].data if x.owner else x.get_value()) for x in self.data),
        ]

    def position(self, name: str) -> list[int]:
        """Which of the arguments are the data of this name."""
        first = len(self.arguments) - len(self.data)
        names = ((x.owner.inputs[0] if x.owner else x).name for x in self.data)
        return [first + k for k, own in enumerate(names) if own == name]

    def structure(self) -> str:
        """A digest of all that the function depends on, if the model has only our own Ops."""
        number = {variable: k for k, variable in enumerate([*self.cuts, *self.data])}
        words: list[object] = [_sources(), len(self.cuts), [str(each.type) for each in number]]

        def named(x: Tensor) -> object:
            return number.get(
                x, repr(np.asarray(x.data).tolist()) if isinstance(x, Constant) else ""
            )

        for node in toposort(self.roots, blockers=list(number)):
            props = getattr(node.op, "structure", None) or (str(node.op), node.op._props())
            words.append((props, [(named(x), str(x.type)) for x in node.inputs]))
            number |= {output: len(number) + k for k, output in enumerate(node.outputs)}
        counts = len(self.shapes), len(self.random), len(self.model.potentials)
        return store.digest(repr([words, counts, [*map(named, self.roots)]]))

    def _derive(self) -> FunctionGraph:
        """The terms are those of `model.logp`, whose own rewriting would copy the ray solves."""
        model, (point, table, constants) = self.model, pt.dvectors(3)
        order, sizes, lengths = pt.lvectors(3)
        data = [x.type() for x in self.data]
        parts = dict(zip(self.data, data, strict=True))
        # The data go first, or PyMC would read their sizes.
        every = [*self.roots, *self.cuts, *model.free_RVs]
        own = dict(zip(every, _substituted(every, parts), strict=True))
        values = [point, *(model.rvs_to_values[model[name]] for name in self.shapes)]
        first, *values = _split(point, lengths, values, [(), *self.shapes.values()])
        marginals = from_table(table)
        z, log_jacobian = marginals.bound(first, pt)
        terms = [marginals.log_density(z, pt) + log_jacobian, *(own[x] for x in model.potentials)]
        pool, parts = pt.concatenate([marginals.value(z, pt), constants])[order], {}
        tensors = _split(pool, sizes, self.cuts, [()] * len(self.cuts))
        for each, tensor in zip(self.independent, tensors, strict=True):
            parts[own[each.tensor]] = tensor
            if free := [k for k, unknown in enumerate(each.unknowns) if not unknown.marginal.fixed]:
                variable = own[model[each.variable]]  # which a user's terms may read
                part = tensor[free] if variable.ndim else tensor
                parts[variable] = variable.type.filter_variable(part / each.size)
        for stated, value in zip(self.random, [*values, *map(own.get, self.observed)], strict=True):
            variable = own[stated]
            if transform := model.rvs_to_transforms[stated]:
                terms.append(transform.log_jac_det(value, *variable.owner.inputs))
                value = transform.backward(value, *variable.owner.inputs)
            terms.append(pm.logp(variable, value, warn_rvs=False))
            parts[variable] = variable.type.filter_variable(value)
        total = pt.add(*(term.sum() for term in terms))
        outputs = _substituted([total, *map(own.get, self.outputs)], parts)
        return FunctionGraph([point, table, constants, order, sizes, lengths, *data], outputs)

    def compile(self, ours: bool) -> Callable:
        """A model is `ours` if nothing was added to it, so that its `structure` can be trusted.

        Any other is known only once its graph is derived, by PyTensor's own key, if it has one.
        """
        types = [numba.float64[::1], *map(numba.typeof, self.arguments)]
        key = self.structure() if ours else None
        if function := _kept(key, types):
            return function
        graph = with_gradient(self._derive(), checked=not ours)
        # With fastmath, code that is fresh and code that was kept would round differently.
        with store.compiling(), pytensor.config.change_flags(numba__fastmath=False):
            jitted, graph_key = numba_funcify_and_cache_key(graph, fgraph_name="log_density")
            if not ours and (function := _kept(key := graph_key, types)):
                return function
            kept = "; it is kept for later runs" if key else ""
            print(f"Compiling this kind of model{kept}.", file=sys.stderr, flush=True)
            source = jitted.py_func.__source__
            function = _jit(source, key, types, jitted.py_func.__globals__)
        if key:
            _loaded[key] = function
            with suppress(OSError):
                (store.folder() / f"{key}.txt").write_text(source)
        return function


def _kept(key: str | None, types: Sequence[object]) -> Callable | None:
    if key and key not in _loaded:
        with suppress(OSError, SyntaxError, KeyError, numba.TypingError):  # not kept, or damaged
            _loaded[key] = _jit((store.folder() / f"{key}.txt").read_text(), key, types, {})
    return _loaded.get(key or "")


def _jit(source: str, key: str | None, types: Sequence[object], names: dict) -> Callable:
    """Without the `names` that the source uses, this works only if the code was kept."""
    function = compile_numba_function_src(source, "log_density", names | {"__name__": __name__})
    return store.compile_cached(function, key, types)
