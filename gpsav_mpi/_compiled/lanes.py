"""Sixteen neighbouring grid values as one number, inside compiled kernels.

The solver's kernels couple all stages at each point, which LLVM will not vectorise by itself.
Written on lanes they read as scalar formulas and compile to the widest SIMD the CPU has. Lanes
are real or complex, single or double; a scalar operand takes the precision of the lanes.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

Lanes = Any  # for annotations: the type exists only in compiled code
_Typed = tuple[Any, Callable[..., Any]]
_RUNS_AHEAD = 4
_INTO_L2 = 2
_FUSED = ("contract",)
_INT = ir.IntType(32)


class _LanesType(types.Type):
    """The numba type of lanes: real or complex, in the precision ``real``."""

    def __init__(self, real: Any, is_complex: bool) -> None:
        self.real, self.is_complex = real, is_complex
        super().__init__(f"{'complex' if is_complex else 'real'}_lanes_{real.bitwidth}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.real.bitwidth == 32 else ir.DoubleType(), LANES)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """The layout of lanes in LLVM: a vector of real parts and, if complex, one of imaginary."""

    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([kind.vector] * (1 + kind.is_complex)))


class _Emitter(NamedTuple):
    """A writer of LLVM instructions. A value is a list of its real and, if any, imaginary part."""

    context: Any
    builder: Any

    def parts(self, value: Any, kind: Any, target: _LanesType) -> list[Any]:
        """Return the vectors of lanes or of a scalar, in the precision of ``target``."""
        builder = self.builder
        if isinstance(kind, _LanesType):
            parts = [builder.extract_value(value, i) for i in range(1 + kind.is_complex)]
            if kind.real == target.real:
                return parts
            convert = builder.fpext if target.real.bitwidth == 64 else builder.fptrunc
            return [convert(part, target.vector) for part in parts]
        scalars = [value]
        if isinstance(kind, types.Complex):
            scalars, kind = (
                [builder.extract_value(value, i) for i in range(2)],
                kind.underlying_float,
            )
        return [
            self.spread(self.context.cast(builder, x, kind, target.real), LANES) for x in scalars
        ]

    def pack(self, parts: list[Any]) -> Any:
        """Return the lanes that are made of the vectors ``parts``."""
        return cgutils.make_anonymous_struct(self.builder, parts)

    def spread(self, scalar: Any, width: int) -> Any:
        """Return a vector of ``width`` copies of a scalar."""
        empty = ir.VectorType(scalar.type, width)(None)
        return self.pick(self.builder.insert_element(empty, scalar, _INT(0)), empty, [0] * width)

    def pick(self, first: Any, second: Any, order: list[int]) -> Any:
        """Return the elements at the indices ``order`` of two vectors laid end to end."""
        return self.builder.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))

    def product(self, first: Any, second: Any) -> Any:
        return self.builder.fmul(first, second, flags=_FUSED)

    def run(self, kinds: Any, values: Any, kind: _LanesType) -> tuple[Any, Any, Any]:
        """Return a run's address, whether it fits in its row, and the values left in that row."""
        builder, context = self.builder, self.context
        # Otherwise LLVM unrolls and vectorises the short loops over stages, to great cost.
        builder.function.attributes.add("optsize")
        array = context.make_array(kinds[0])(context, builder, values[0])
        index = [
            context.cast(builder, value, given, types.intp)
            for value, given in zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
        ]
        width = LANES * (1 + kind.is_complex)
        pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
        pointer = builder.bitcast(pointer, ir.VectorType(kind.vector.element, width).as_pointer())
        self.prefetch(pointer, width * kind.real.bitwidth // 8)
        left = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1])
        return pointer, builder.icmp_signed(">=", left, left.type(LANES)), left

    def prefetch(self, pointer: Any, size: int) -> None:
        """Ask early for a later run: kernels walk more streams than the hardware keeps up with."""
        builder, byte = self.builder, ir.IntType(8).as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [byte, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        for line in range(0, size, 64):
            ahead = builder.gep(builder.bitcast(pointer, byte), [_INT(_RUNS_AHEAD * size + line)])
            builder.call(function, [ahead, _INT(0), _INT(_INTO_L2), _INT(1)])

    def mask(self, left: Any, kind: _LanesType) -> Any:
        """Return the mask that selects the first ``left`` values of a run in memory."""
        lane = [i // (1 + kind.is_complex) for i in range(LANES * (1 + kind.is_complex))]
        limit = self.spread(self.builder.trunc(left, _INT), len(lane))
        return self.builder.icmp_signed("<", ir.VectorType(_INT, len(lane))(lane), limit)

    def masked(self, action: str, kind: _LanesType, result: Any, arguments: list[Any]) -> Any:
        """Emit LLVM's masked load or store, as ``action`` says."""
        width = LANES * (1 + kind.is_complex)
        name = f"llvm.masked.{action}.v{width}f{kind.real.bitwidth}.p0"
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments)


def _lanes_of(array: Any) -> _LanesType:
    is_complex = isinstance(array.dtype, types.Complex)
    return _LanesType(array.dtype.underlying_float if is_complex else array.dtype, is_complex)


@intrinsic
def load(_: Any, array: Any, index: Any) -> _Typed:
    """Return the run of lanes along the last axis from the tuple ``index``; zeros past its end."""
    kind = _lanes_of(array)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        pointer, is_whole, left = emitter.run(signature.args, values, kind)
        vector = pointer.type.pointee
        with builder.if_else(is_whole, likely=True) as (whole, cut):
            with whole:
                all_of_it = builder.load(pointer, align=4), builder.block
            with cut:
                arguments = [pointer, _INT(4), emitter.mask(left, kind), vector(None)]
                part_of_it = emitter.masked("load", kind, vector, arguments), builder.block
        run = builder.phi(vector)
        run.add_incoming(*all_of_it)
        run.add_incoming(*part_of_it)
        stride = 1 + kind.is_complex
        return emitter.pack(
            [emitter.pick(run, run, list(range(i, LANES * stride, stride))) for i in range(stride)]
        )

    return kind(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> _Typed:
    """Write a run, as far as the last axis goes. Complex lanes need a complex array."""
    kind = _lanes_of(array)
    if value.is_complex and not kind.is_complex:
        raise TypeError("complex lanes cannot be stored in a real array")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter = _Emitter(context, builder)
        pointer, is_whole, left = emitter.run(signature.args, values, kind)
        run, *imaginary = emitter.parts(values[2], value, kind)
        if kind.is_complex:
            order = [i // 2 + LANES * (i % 2) for i in range(2 * LANES)]
            run = emitter.pick(run, imaginary[0] if imaginary else run.type(None), order)
        with builder.if_else(is_whole, likely=True) as (whole, cut):
            with whole:
                builder.store(run, pointer, align=4)
            with cut:
                arguments = [run, pointer, _INT(4), emitter.mask(left, kind)]
                emitter.masked("store", kind, ir.VoidType(), arguments)

    return types.void(array, index, value), emit


@intrinsic
def zero_like(_: Any, array: Any) -> _Typed:
    """Return zero, as the kind of lanes that ``load`` gives for this array."""
    kind = _lanes_of(array)
    return kind(array), lambda context, *_: context.get_value_type(kind)(None)


@intrinsic(prefer_literal=True)
def stack(_: Any, like: Any, count: Any) -> _Typed:
    """Return room for ``count`` lanes, to be indexed like a list. Call it outside all loops."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(count, types.IntegerLiteral):  # then LLVM can keep them in registers
            room = ir.ArrayType(context.get_value_type(like), max(1, count.literal_value))
            with builder.goto_entry_block():
                return builder.bitcast(builder.alloca(room), room.element.as_pointer())
        return builder.alloca(context.get_value_type(like), size=values[1])

    return types.CPointer(like)(like, count), emit


@intrinsic
def cast_like(_: Any, value: Any, array: Any) -> _Typed:
    """Return the lanes ``value`` in the precision of ``array``."""
    kind = _LanesType(_lanes_of(array).real, value.is_complex)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        return emitter.pack(emitter.parts(values[0], value, kind))

    return kind(value, array), emit


@intrinsic
def total(_: Any, value: Any) -> _Typed:
    """Return the sum of real lanes, as a double."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        (run,) = emitter.parts(values[0], value, _LanesType(types.float64, False))
        while (half := run.type.count // 2) > 0:
            low, high = (list(range(start, start + half)) for start in (0, half))
            run = builder.fadd(emitter.pick(run, run, low), emitter.pick(run, run, high))
        return builder.extract_element(run, _INT(0))

    return types.float64(value), emit


@intrinsic
def paired_product(_: Any, first: Any, second: Any) -> _Typed:
    """Return the complex product of real lanes that hold (real, imaginary) pairs, as in memory.

    ``second`` is such lanes too, or a complex scalar. This saves parting and rejoining the pairs.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter, lanes = _Emitter(context, builder), range(LANES)
        (a,), b = (emitter.parts(*each, first) for each in zip(values, signature.args, strict=True))
        if len(b) == 1:
            b = [emitter.pick(b[0], b[0], [i // 2 * 2 + part for i in lanes]) for part in (0, 1)]
        signed = emitter.product(b[1], first.vector([(-1.0, 1.0)[i % 2] for i in lanes]))
        crossed = emitter.product(emitter.pick(a, a, [i ^ 1 for i in lanes]), signed)
        return emitter.pack(_add(emitter, [emitter.product(a, b[0])], [crossed]))

    return first(first, second), emit


def _function(name: str) -> Any:
    """Return LLVM's intrinsic of this name, as a function of real lanes."""

    @intrinsic
    def apply(_: Any, value: Any) -> _Typed:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitter, kind = (
                _Emitter(context, builder),
                ir.FunctionType(value.vector, [value.vector]),
            )
            full_name = f"llvm.{name}.v{LANES}f{value.real.bitwidth}"
            function = cgutils.get_or_insert_function(builder.module, kind, full_name)
            return emitter.pack([builder.call(function, emitter.parts(values[0], value, value))])

        return value(value), emit

    return apply


sqrt, exp, nearest_whole = map(_function, ("sqrt", "exp", "rint"))


def _operation(rule: Callable[..., list[Any]], is_complex: Callable[[bool, bool], bool]) -> Any:
    """Return a function of two operands, at least one of them lanes, from a rule on their parts.

    ``is_complex`` says whether the result is complex, given whether each operand is.
    """

    @intrinsic
    def apply(_: Any, first: Any, second: Any) -> _Typed:
        lanes = [kind for kind in (first, second) if isinstance(kind, _LanesType)]
        flags = (
            getattr(kind, "is_complex", isinstance(kind, types.Complex)) for kind in (first, second)
        )
        result = _LanesType(max(kind.real for kind in lanes), is_complex(*flags))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            emitter = _Emitter(context, builder)
            a, b = (
                emitter.parts(*each, result) for each in zip(values, signature.args, strict=True)
            )
            return emitter.pack(rule(emitter, a, b))

        return result(first, second), emit

    return apply


def _add(emitter: _Emitter, a: list[Any], b: list[Any]) -> list[Any]:
    sums = [emitter.builder.fadd(x, y, flags=_FUSED) for x, y in zip(a, b, strict=False)]
    return sums + a[len(b) :] + b[len(a) :]


def _subtract(emitter: _Emitter, a: list[Any], b: list[Any]) -> list[Any]:
    return _add(emitter, a, [emitter.builder.fneg(y) for y in b])


def _multiply(emitter: _Emitter, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [emitter.product(x, y) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return _subtract(emitter, terms[:1], terms[3:]) + _add(emitter, terms[1:2], terms[2:3])


def _divide(emitter: _Emitter, a: list[Any], b: list[Any]) -> list[Any]:
    if len(b) == 1:
        return [emitter.builder.fdiv(x, b[0]) for x in a]
    scale = _divide(emitter, a, _dot(emitter, b, b))
    return _multiply(emitter, scale, [b[0], emitter.builder.fneg(b[1])])


def _dot(emitter: _Emitter, a: list[Any], b: list[Any]) -> list[Any]:
    return _add(emitter, [emitter.product(a[0], b[0])], [emitter.product(a[1], b[1])])


def _i_times(emitter: _Emitter, a: list[Any], b: list[Any]) -> list[Any]:
    real, *imaginary = _multiply(emitter, a, b)
    return [emitter.builder.fneg(imaginary[0]) if imaginary else real.type(None), real]


dot = _operation(_dot, lambda *_: False)  # Re(a · conj(b)) of complex lanes
i_times = _operation(_i_times, lambda *_: True)  # i · a · b


def _overload(symbols: tuple[Any, Any], rule: Callable[..., list[Any]]) -> None:
    """Make the operators ``symbols`` follow ``rule`` when either operand is lanes."""
    apply = _operation(rule, operator.or_)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants it the same as the lambda's
        has_lanes = isinstance(a, _LanesType) or isinstance(b, _LanesType)
        return (lambda a, b: apply(a, b)) if has_lanes else None

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(choose)


_overload((operator.add, operator.iadd), _add)
_overload((operator.sub, operator.isub), _subtract)
_overload((operator.mul, operator.imul), _multiply)
_overload((operator.truediv, operator.itruediv), _divide)
