"""Named access to flat memory, so that one compiled driver can call any model's step.

A step takes four views: `state`, `control`, `p` and `out`. Their field names are fixed when the step is
compiled. Where each field lies, its size and whether it varies by year are read from a layout table at
run time, so new values, horizons and numbers of ages need no compilation.
"""

import zlib
from collections.abc import Mapping
from typing import Any, Literal

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array

from paretofish.errors import unknown
from paretofish.numerics.lanes import WIDTH, lanes_type

View = Any  # in annotations
Access = Literal["all lanes", "one lane", "shared"]

MAX_DIMENSIONS = 3
_LAYOUT_COLUMNS = 2 + MAX_DIMENSIONS
_INT = ir.IntType(64)


def layout_row(offset: int, year_stride: int, shape: tuple[int, ...]) -> list[int]:
    """A field's entry in the layout table. Offsets and strides count float64 values."""
    return [offset, year_stride, *shape, *[1] * (MAX_DIMENSIONS - len(shape))]


class ViewType(types.Type):
    """The fields of one argument of a step: each name's number of dimensions, in layout order."""

    def __init__(self, label: str, access: Access, dimensions: Mapping[str, int], first_row: int) -> None:
        self.label, self.access, self.first_row = label, access, first_row
        self.dimensions = dict(dimensions)
        super().__init__(f"View({label}, {access}, {first_row}, {self.dimensions})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return "View", (zlib.crc32(self.name.encode()),)  # keeps symbol names short

    def field_type(self, name: str) -> Any:
        if name not in self.dimensions:
            raise TypingError(str(unknown(self.label, name, self.dimensions)))
        ndim = self.dimensions[name]
        item = lanes_type if self.access == "all lanes" else types.float64
        if ndim == 0:
            return item
        order = "A" if self.access == "one lane" else "C"
        return types.Array(item, ndim, order, readonly=self.access == "shared", aligned=item != lanes_type)


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: ViewType) -> None:
        super().__init__(manager, view, [(name, types.int64) for name in ("data", "layout", "year")])


@infer_getattr
class _ViewFields(AttributeTemplate):
    key = ViewType

    def generic_resolve(self, view: ViewType, name: str) -> Any:
        return view.field_type(name)


def _load_constant(builder: Any, pointer: Any) -> Any:
    """Tell LLVM that no store in a step changes this value, so that it can lift the load out of loops."""
    value = builder.load(pointer, align=8)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _locate(context: Any, builder: Any, view: ViewType, value: Any, name: str) -> tuple[Any, list[Any]]:
    """A pointer to this year's value of a field, and the field's shape."""
    data, layout, year = cgutils.unpack_tuple(builder, value, 3)
    row = view.first_row + list(view.dimensions).index(name)
    table = builder.inttoptr(layout, _INT.as_pointer())
    offset, stride, *shape = (
        _load_constant(builder, builder.gep(table, [_INT(row * _LAYOUT_COLUMNS + column)]))
        for column in range(2 + view.dimensions[name])
    )
    if view.access == "shared":
        offset = builder.add(offset, builder.mul(year, stride))
    item = context.get_data_type(lanes_type if view.access == "all lanes" else types.float64)
    return builder.inttoptr(builder.add(data, builder.mul(offset, _INT(8))), item.as_pointer()), shape


@lower_getattr_generic(ViewType)
def _get_field(context: Any, builder: Any, view: ViewType, value: Any, name: str) -> Any:
    pointer, shape = _locate(context, builder, view, value, name)
    if not shape:
        return _load_constant(builder, pointer) if view.access == "shared" else builder.load(pointer, align=8)
    strides = [_INT(8 if view.access == "shared" else 8 * WIDTH)]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(view.field_type(name))(context, builder)
    itemsize = _INT(8 * WIDTH if view.access == "all lanes" else 8)
    populate_array(array, data=pointer, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(ViewType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    view, given = signature.args
    if view.access == "shared":
        raise TypingError(f"{view.label} {name!r} cannot be changed. Keep what changes in the state.")
    pointer, shape = _locate(context, builder, view, values[0], name)
    if not shape:
        builder.store(context.cast(builder, values[1], given, view.field_type(name)), pointer, align=8)
        return
    # `x.a *= 2` assigns the field to itself. Copying any other array in would silently change
    # the earlier `old = x.a`, which Python would leave alone.
    source = context.make_array(given)(context, builder, values[1]).data
    with builder.if_then(builder.icmp_unsigned("!=", source, pointer), likely=False):
        message = f"{name} is an array: change it in place, with .{name}[:] = ..."
        context.call_conv.return_user_exc(builder, ValueError, (message,))


@intrinsic
def call_step(
    typing: Any, address: Any, layout: Any, year: Any, lane: Any, state: Any, control: Any, p: Any, out: Any
) -> Any:
    """Call the compiled step at `address` on views of four arrays. Its exceptions pass through."""
    view = types.UniTuple(types.int64, 3)  # has the same machine form as any ViewType

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def start(argument: int) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.ptrtoint(array.data, _INT)

        shift = builder.mul(values[3], _INT(8))
        starts = [builder.add(start(4), shift), builder.add(start(5), shift), start(6)]
        starts.append(builder.add(start(7), shift))
        views = [cgutils.pack_array(builder, [data, start(1), values[2]]) for data in starts]
        function_type = context.call_conv.get_function_type(types.none, [view] * 4)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        status, _ = context.call_conv.call_function(builder, function, types.none, [view] * 4, views)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(types.int64, layout, types.int64, types.int64, state, control, p, out), build


def step_address(compiled: Any, views: tuple[ViewType, ...]) -> int:
    """Compile a step for these views, or load it from disk, and give its address for `call_step`."""
    compiled.compile(views)
    result = compiled.overloads[views]
    if result.signature.return_type != types.none:
        raise TypingError("a step returns nothing: it sets the fields of `state` and `out`")
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
