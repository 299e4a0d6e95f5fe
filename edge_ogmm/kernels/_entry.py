"""All kernels behind one function, `entry(index, slots)`, as LLVM code. _calls.c describes the forms and the slots."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from edge_ogmm.kernels._declare import Kernel
from edge_ogmm.kernels._native import KernelError

ENTRY = "every_kernel"  # part of its symbol
_WORD = ir.IntType(64)
_SCALARS = {types.boolean: "b", types.int64: "i", types.uint64: "u", types.float64: "f", types.none: "n"}
_LAYOUT_FLAGS, _ALIGNED, _WRITEABLE = {"C": 0x1, "F": 0x2, "A": 0}, 0x100, 0x400  # of NumPy's C interface


class Overload(NamedTuple):
    kernel: Kernel
    signature: Any
    arguments: Any  # the forms
    result: Any

    @classmethod
    def of(cls, kernel: Kernel, argument_types: tuple[Any, ...]) -> "Overload":
        signature = next(found for found in kernel.dispatcher.nopython_signatures if found.args == argument_types)
        try:
            arguments = tuple(_form(kind, returned=False) for kind in argument_types)
            return cls(kernel, signature, arguments, _form(signature.return_type, returned=True))
        except KeyError as error:
            raise KernelError(f"{kernel.name} takes or gives {error.args[0]}, which cannot be built ahead") from None

    @property
    def slots(self) -> int:
        return max(
            sum(2 + 2 * leaf[1] if isinstance(leaf, list) else 1 for leaf in _leaves(form))
            for form in (self.arguments, self.result)
        )

    @property
    def leniency(self) -> int:
        """Of two overloads that accept a call, the one made for it has less: floats accept integers, and so on."""
        leaves = _leaves(self.arguments)
        return sum(-leaf[2].bit_count() if isinstance(leaf, list) else leaf == "f" for leaf in leaves)


def llvm_code(overloads: Sequence[Overload]) -> str:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        index, slots = values
        done = builder.append_basic_block()
        cases = builder.switch(index, done)
        for number, (kernel, signature, _, _) in enumerate(overloads):
            cases.add_case(_WORD(number), block := builder.append_basic_block())
            builder.position_at_end(block)
            reader = _Slots(context, builder, slots)
            arguments = [reader.read(kind) for kind in signature.args]
            result = context.get_function(numba.typeof(kernel.dispatcher), signature)(builder, arguments)
            _Slots(context, builder, slots).write(signature.return_type, result)
            builder.branch(done)
        builder.position_at_end(done)
        return _WORD(0)

    entry_signature = types.int64(types.int64, types.CPointer(types.int64))

    @intrinsic
    def call(_typing_context: Any, index: Any, slots: Any) -> Any:
        return entry_signature, generate

    def every_kernel(index: int, slots: Any) -> int:
        return call(index, slots)

    compiled = numba.njit(entry_signature, no_cpython_wrapper=True, no_cfunc_wrapper=True)(every_kernel)
    return compiled.inspect_llvm(entry_signature.args)


def _form(kind: Any, returned: bool) -> Any:
    if isinstance(kind, types.Array):
        return [as_dtype(kind.dtype), kind.ndim, _LAYOUT_FLAGS[kind.layout] | _ALIGNED | _WRITEABLE * kind.mutable]
    if isinstance(kind, types.BaseAnonymousTuple if returned else types.BaseTuple):
        return tuple(_form(item, returned) for item in kind)
    return _SCALARS[_widened(kind) if returned else kind]


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.Integer):
        return types.int64 if kind.signed else types.uint64
    return types.float64 if isinstance(kind, types.Float) else types.unliteral(kind)


def _leaves(form: Any) -> Iterator[Any]:
    if isinstance(form, tuple):
        return itertools.chain.from_iterable(map(_leaves, form))
    return iter([form])


class _Slots:
    """Generates the code that reads values from successive slots, or writes them."""

    def __init__(self, context: Any, builder: Any, first: Any) -> None:
        self._context, self._builder, self._first, self._used = context, builder, first, itertools.count()

    def read(self, kind: Any) -> Any:
        context, builder = self._context, self._builder
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [self.read(item) for item in kind])
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder)
            owner, data = self._load(array.meminfo.type), self._load(array.data.type)
            shape, strides = ([self._load(_WORD) for _ in range(kind.ndim)] for _ in range(2))
            itemsize = _WORD(as_dtype(kind.dtype).itemsize)
            context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=owner)
            return array._getvalue()
        if kind == types.boolean:
            return builder.icmp_unsigned("!=", self._load(_WORD), _WORD(0))
        return self._load(context.get_value_type(kind))

    def write(self, kind: Any, value: Any) -> None:
        """An array's reference passes to the caller."""
        context, builder = self._context, self._builder
        if isinstance(kind, types.BaseTuple):
            for item_kind, item in zip(kind, cgutils.unpack_tuple(builder, value, len(kind)), strict=True):
                self.write(item_kind, item)
            return
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            shape, strides = (cgutils.unpack_tuple(builder, part, kind.ndim) for part in (array.shape, array.strides))
            words = [array.meminfo, array.data, *shape, *strides]
        elif kind == types.none:
            words = [_WORD(0)]
        else:
            wide = types.int64 if _widened(kind) == types.boolean else _widened(kind)
            words = [context.cast(builder, value, kind, wide)]
        for word in words:
            builder.store(word, self._next(word.type))

    def _load(self, llvm_type: Any) -> Any:
        return self._builder.load(self._next(llvm_type))

    def _next(self, llvm_type: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(self._first, [_WORD(next(self._used))]), llvm_type.as_pointer())
