"""Memory and functions by address, so that each piece of compiled code is cached alone."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayesvel.forward.kernels.jit import kernel_signature


def five_integers() -> Any:
    """The signature of the runner and of the sampler."""
    return types.int64(*[types.int64] * 5)


def _pointer(kind: Any) -> Any:
    def typed(_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(kind))

        return kind(address), generate

    return intrinsic(typed)


doubles, integers = (_pointer(types.CPointer(kind)) for kind in (types.float64, types.int64))


def _call(address: Any, signature: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        convention, types_ = context.call_conv, (signature.return_type, signature.args)
        function = builder.inttoptr(
            arguments[0], convention.get_function_type(*types_).as_pointer()
        )
        status, result = convention.call_function(builder, function, *types_, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return signature.return_type(address, *signature.args), generate


@intrinsic
def call_kernel(_context: Any, address: Any, shared: Any, each: Any, selector: Any) -> Any:
    return _call(address, kernel_signature())


@intrinsic
def call_runner(
    _context: Any, address: Any, size: Any, point: Any, gradient: Any, density: Any, table: Any
) -> Any:
    return _call(address, five_integers())
