"""Lets kernels pass their named tuples of arrays by reference.

Numba passes a tuple as one argument for each word in it, and ours have hundreds. That makes calls
slow, and compilation far slower. A reference is one pointer, whose fields read like the tuple's.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, models, register_model


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"Reference({target})")


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = ir.PointerType(manager.lookup(reference.target).get_value_type())
        pointer.refers_to = reference.target
        super().__init__(manager, reference, pointer)


def _field_type(reference: _Reference, name: str) -> Any:
    field = reference.target[reference.target.fields.index(name)]
    return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return _field_type(reference, name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    # Nothing changes a tuple, and LLVM must know that to keep its fields in registers.
    for argument in builder.function.args:
        if target := getattr(argument.type, "refers_to", None):
            argument.add_attribute("noalias")
            argument.attributes.dereferenceable = context.get_abi_sizeof(
                context.get_value_type(target)
            )
            argument.attributes.align = 8
    field = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    kind = _field_type(reference, name)
    if isinstance(kind, _Reference):
        return field
    return builder.load(field)


@intrinsic
def by_reference(typing: Any, value: Any) -> Any:
    """Give a reference to a copy of a named tuple, which lasts until the calling kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Reference(value)(value), generate
