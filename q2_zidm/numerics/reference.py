"""Pass a named tuple between compiled routines as one pointer.

Numba passes a tuple by copying every word of every array in it, which for the sampler's state
costs more than a likelihood does, and makes compilation several times slower.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from q2_zidm.numerics.packs import intrinsic


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        super().__init__(f"Reference[{target.instance_class.__name__}]")
        self.target = target

    @property
    def key(self) -> Any:
        return self.target

    def field(self, name: str) -> Any:
        """A field's type. A named tuple within is itself reached by reference."""
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _ReferenceModel(models.OpaqueModel):
    pass


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    whole = builder.bitcast(value, context.get_value_type(reference.target).as_pointer())
    index = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, whole, 0, index)
    if isinstance(reference.target[index], types.BaseNamedTuple):
        return builder.bitcast(field, cgutils.voidptr_t)
    content = builder.load(field)
    if context.enable_nrt:  # Code that counts references will give this one up.
        context.nrt.incref(builder, reference.target[index], content)
    return content


@intrinsic
def by_reference(typing: Any, target: Any) -> Any:
    """A stand-in for `target` with the same fields, valid until the calling function returns.

    It keeps no array alive, so it is only for code that does not allocate.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, values[0]), cgutils.voidptr_t)

    return _Reference(target)(target), generate
