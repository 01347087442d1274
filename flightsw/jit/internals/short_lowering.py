"""The same values as numba's own lowering gives, in a fraction of the instructions.

numba passes each array through memory whenever it reads a field or an element, and leaves the
tidying to LLVM. These are the few operations that kernels mostly consist of.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, lowering
from numba.np import arrayobj

_WHOLE = cgutils.intp_t
_COUNT, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)
"""The members of numba's array."""
_POWERS = (operator.pow, operator.ipow)


class ShortLower(lowering.Lower):  # type: ignore[misc]
    def lower_block(self, block: Any) -> None:
        for instruction in block.body:
            self.loc = instruction.loc
            self.lower_inst(instruction)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def alloca(self, name: str, kind: Any) -> Any:
        return cgutils.alloca_once(self.builder, self.context.get_value_type(kind))

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "getattr" and not isinstance(result, types.BoundFunction):
            owner, name = expression.value.name, expression.attr
            kind = self.typeof(owner)
            if isinstance(kind, types.Record) and kind.typeof(name) == result:
                return self._field(kind, self.loadvar(owner), name)
            if isinstance(kind, types.BaseNamedTuple) and kind[kind.fields.index(name)] == result:
                return self.builder.extract_value(self.loadvar(owner), kind.fields.index(name))
        elif expression.op in ("pair_first", "pair_second"):
            pair = self.loadvar(expression.value.name)
            return self.builder.extract_value(pair, int(expression.op == "pair_second"))
        return super().lower_expr(result, expression)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        called = self.fndesc.calltypes[expression]
        if operation in _POWERS or any(isinstance(each, types.Literal) for each in called.args):
            return super().lower_binop(result, expression, operation)
        function = self.context.typing_context.resolve_value_type(operation)
        operands = [*map(self._cast_var, (expression.lhs, expression.rhs), called.args)]
        called = function.get_call_type(self.context.typing_context, called.args, {})
        value = self.context.get_function(function, called)(self.builder, operands)
        return self.context.cast(self.builder, value, called.return_type, result)

    def lower_getitem(
        self, result: Any, expression: Any, array: Any, index: Any, called: Any
    ) -> Any:
        kind, indices = self.typeof(array.name), self._indices(array, index, called)
        if indices is None:
            return super().lower_getitem(result, expression, array, index, called)
        start, rest = self._locate(kind, self.loadvar(array.name), indices)
        if rest:
            value = self._array(called.return_type, start, rest)
        else:
            value = arrayobj.load_item(self.context, self.builder, kind, start)
        return self.context.cast(self.builder, value, called.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, called: Any) -> None:
        kind, indices = self.typeof(array.name), self._indices(array, index, called)
        if indices is None or len(indices) < kind.ndim:
            super().lower_setitem(array, index, value, called)
            return
        place, _ = self._locate(kind, self.loadvar(array.name), indices)
        item = self._cast_var(value, kind.dtype)
        arrayobj.store_item(self.context, self.builder, kind, item, place)

    def _field(self, kind: Any, record: Any, name: str) -> Any:
        field = kind.typeof(name)
        if not isinstance(field, types.NestedArray):
            return arrayobj.record_getattr(self.context, self.builder, kind, record, name)
        item = self.context.get_data_type(field.dtype)
        start = cgutils.get_record_member(self.builder, record, kind.offset(name), item)
        return self._array(field, start, [*map(_WHOLE, field.shape)])

    def _indices(self, array: Any, index: Any, called: Any) -> list[Any] | None:
        """None unless whole numbers pick from a contiguous array, with no check of the bounds."""
        kind, given = self.typeof(array.name), called.args[1]
        parts = list(given) if isinstance(given, types.BaseTuple) else [given]
        if (
            not isinstance(kind, types.Array)
            or kind.layout != "C"
            or {types.unliteral(each) for each in parts} != {types.intp}
            or self.context.enable_boundscheck
        ):
            return None
        value = self._cast_var(index, given)
        return cgutils.unpack_tuple(self.builder, value) if given is not parts[0] else [value]

    def _locate(self, kind: Any, array: Any, indices: list[Any]) -> tuple[Any, list[Any]]:
        """Where the item or row starts, and the shape that is left."""
        build = self.builder
        if isinstance(kind, types.NestedArray):
            shape = [*map(_WHOLE, kind.shape)]
        else:
            shape = [build.extract_value(array, [_SHAPE, axis]) for axis in range(kind.ndim)]
        offset = None
        for axis, length in enumerate(shape):
            offset = offset and build.mul(offset, length)
            if axis < len(indices):
                index = indices[axis]
                if not (isinstance(index, ir.Constant) and index.constant >= 0):
                    from_end = build.icmp_signed("<", index, _WHOLE(0))
                    index = build.select(from_end, build.add(length, index), index)
                offset = index if offset is None else build.add(offset, index)
        return build.gep(build.extract_value(array, _DATA), [offset]), shape[len(indices) :]

    def _array(self, kind: Any, start: Any, shape: list[Any]) -> Any:
        item_size = _WHOLE(self.context.get_abi_sizeof(start.type.pointee))
        sizes = [item_size]
        for length in reversed(shape[1:]):
            sizes.insert(0, self._times(sizes[0], length))
        count = shape[0]
        for length in shape[1:]:
            count = self._times(count, length)
        layout = self.context.get_value_type(kind)
        members = {_COUNT: count, _ITEM_SIZE: item_size, _DATA: start}
        members |= {_SHAPE: self._packed(shape), _STRIDES: self._packed(sizes)}
        return self._filled(layout, members)

    def _times(self, a: Any, b: Any) -> Any:
        if isinstance(a, ir.Constant) and isinstance(b, ir.Constant):
            return _WHOLE(a.constant * b.constant)
        return self.builder.mul(a, b)

    def _packed(self, values: list[Any]) -> Any:
        return self._filled(ir.ArrayType(_WHOLE, len(values)), dict(enumerate(values)))

    def _filled(self, layout: Any, members: dict[int, Any]) -> Any:
        """What is constant needs no instruction."""
        known = {at: each for at, each in members.items() if isinstance(each, ir.Constant)}
        value = layout([known.get(at, each(None)) for at, each in enumerate(layout.elements)])
        for at, each in members.items():
            value = value if at in known else self.builder.insert_value(value, each, at)
        return value
