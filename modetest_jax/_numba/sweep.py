"""One pass of the excess-mass recurrence at 16 levels, as explicit SIMD code.

LLVM does not keep the recurrence in vector registers when it is written as
loops over lanes, so this module emits the vector instructions itself. They are
generic: LLVM maps them to whatever width the processor has.

`modetest_jax._kernels.excess_mass.sweep` is the same recurrence in plain terms.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_IN_REGISTERS = (1, 2, 3, 4)  # Values of k with unrolled code; others loop in memory.
_OPEN, _BEST, _OPEN_LENGTH, _BEST_LENGTH = range(4)
_INDEX = ir.IntType(64)


class _Emitter:
    """Writes the recurrence for one floating-point type."""

    def __init__(self, builder: Any, scalar: Any) -> None:
        self.builder = builder
        self.vector = ir.VectorType(scalar, LANES)
        self.zero = ir.Constant(self.vector, None)
        self.state: Any = None

    def row(self, array: Any, index: Any) -> Any:
        rows = self.builder.bitcast(array, self.vector.as_pointer())
        return self.builder.gep(rows, [index])

    def slot(self, layer: Any, field: int) -> Any:
        first = self.builder.mul(layer, _INDEX(4))
        return self.row(self.state, self.builder.add(first, _INDEX(field)))

    def get(self, layer: Any, field: int) -> Any:
        return self.builder.load(self.slot(layer, field), align=4)

    def put(self, layer: Any, field: int, value: Any) -> None:
        self.builder.store(value, self.slot(layer, field), align=4)

    def broadcast(self, array: Any, index: Any) -> Any:
        b, lane = self.builder, ir.IntType(32)
        first = b.insert_element(self.zero, b.load(b.gep(array, [index])), lane(0))
        return b.shuffle_vector(first, first, ir.Constant(ir.VectorType(lane, LANES), None))

    def clear(self, layer: Any) -> None:
        for field in range(4):
            self.put(layer, field, self.zero)

    def advance(self, layer: Any, gain: Any, gap: Any | None) -> None:
        """Take one gap into `layer`; lengths are carried only if `gap` is given."""
        b = self.builder
        below = b.sub(layer, _INDEX(1))
        opened, fresh = self.get(layer, _OPEN), self.get(below, _BEST)
        extend = b.fcmp_ordered(">", opened, fresh)
        opened = b.fadd(b.select(extend, opened, fresh), gain)
        best = self.get(layer, _BEST)
        improve = b.fcmp_ordered(">", opened, best)
        self.put(layer, _OPEN, opened)
        self.put(layer, _BEST, b.select(improve, opened, best))
        if gap is not None:
            length = b.select(extend, self.get(layer, _OPEN_LENGTH), self.get(below, _BEST_LENGTH))
            length = b.fadd(length, gap)
            self.put(layer, _OPEN_LENGTH, length)
            self.put(layer, _BEST_LENGTH, b.select(improve, length, self.get(layer, _BEST_LENGTH)))

    def run(self, arrays: list[Any], size: Any, k: Any, unrolled: int | None) -> None:
        b = self.builder
        counts, gaps, table = arrays
        top = b.add(k, _INDEX(1))
        if unrolled:
            self.state = cgutils.alloca_once(b, ir.ArrayType(self.vector, 4 * (unrolled + 2)))
            for layer in range(unrolled + 2):
                self.clear(_INDEX(layer))
        else:
            self.state = self.row(table, _INDEX(4))
            with cgutils.for_range(b, b.add(k, _INDEX(2))) as layers:
                self.clear(layers.index)
        levels = b.load(self.row(table, _INDEX(0)), align=4)
        with cgutils.for_range(b, size) as item:
            gap = self.broadcast(gaps, item.index)
            cost = b.fmul(levels, gap, flags=["contract"])
            gain = b.fsub(self.broadcast(counts, item.index), cost, flags=["contract"])
            # From the top down, so that each layer reads the one below before this gap.
            self.advance(top, gain, None)
            if unrolled:
                for layer in range(unrolled, 0, -1):
                    self.advance(_INDEX(layer), gain, gap)
            else:
                with cgutils.for_range(b, k) as layers:
                    self.advance(b.sub(k, layers.index), gain, gap)
        results = self.get(k, _BEST), self.get(k, _BEST_LENGTH), self.get(top, _BEST)
        for index, value in enumerate(results, 1):
            b.store(value, self.row(table, _INDEX(index)), align=4)


def _sweep(_: Any, counts: Any, gaps: Any, start: Any, size: Any, k: Any, table: Any) -> Any:
    """Run over `size` gaps from `start`, at the levels in `table[0]`.

    Writes M_k, its length and M_{k+1} to `table[1:4]`. The table has
    4 (k + 3) rows of `LANES`; those after the fourth are scratch.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [
            context.make_array(signature.args[i])(context, builder, values[i]).data
            for i in (0, 1, 5)
        ]
        arrays[:2] = [builder.gep(array, [values[2]]) for array in arrays[:2]]
        emitter = _Emitter(builder, context.get_value_type(gaps.dtype))
        general, done = builder.append_basic_block(), builder.append_basic_block()
        switch = builder.switch(values[4], general)
        for unrolled in (*_IN_REGISTERS, None):
            block = builder.append_basic_block() if unrolled else general
            if unrolled:
                switch.add_case(_INDEX(unrolled), block)
            builder.position_at_end(block)
            emitter.run(arrays, values[3], _INDEX(unrolled) if unrolled else values[4], unrolled)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return types.void(counts, gaps, types.int64, types.int64, types.int64, table), emit


sweep: Any = intrinsic(_sweep)
