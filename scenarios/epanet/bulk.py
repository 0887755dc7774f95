"""Calls one of the toolkit's getters many times, in a loop of machine code.

EPANET 2.2 gives one value a call. From Python, reading a state takes longer than solving it.
"""

import ctypes
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numpy.typing import ArrayLike

from scenarios.arrays import Floats


class Gather:
    """`getter(project, first, second, &value)` for each pair of two arrays that broadcast."""

    def __init__(self, getter: Any, project: ctypes.c_void_p, first: ArrayLike, second: ArrayLike):
        self._pairs = np.column_stack(np.broadcast_arrays(first, second)).astype(np.int32)
        self._values = np.zeros(len(self._pairs))
        # Threads that begin together each compile a loop, and the cache keeps only one alive.
        self._loop, self._engine = _compiled()
        arrays = (ctypes.c_void_p(array.ctypes.data) for array in (self._pairs, self._values))
        count = ctypes.c_int64(len(self._pairs))
        self._arguments = (ctypes.cast(getter, ctypes.c_void_p), project, *arrays, count)

    def __call__(self) -> Floats:
        """The values, in an array that the next call overwrites."""
        if len(self._values):
            self._loop(*self._arguments)
        return self._values


@cache
def _compiled() -> tuple[Any, Any]:
    """The loop, and the engine that owns its memory. Numba would take a second to load it."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(_module())), machine)
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_int64)
    return signature(engine.get_function_address("gather")), engine


def _module() -> ir.Module:
    """at = 0; do getter(project, pairs[2 at], pairs[2 at + 1], values + at) while ++at < count."""
    module, word, integer = ir.Module(), ir.IntType(64), ir.IntType(32)
    handle, doubles = ir.IntType(8).as_pointer(), ir.DoubleType().as_pointer()
    getter_type = ir.FunctionType(integer, [handle, integer, integer, doubles]).as_pointer()
    arguments = [getter_type, handle, integer.as_pointer(), doubles, word]
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), "gather")
    getter, project, pairs, values, count = function.args
    entry, loop, done = (function.append_basic_block() for _ in range(3))
    ir.IRBuilder(entry).branch(loop)
    builder = ir.IRBuilder(loop)
    at = builder.phi(word)
    first = builder.gep(pairs, [builder.add(at, at)])
    pair = [builder.load(first), builder.load(builder.gep(first, [word(1)]))]
    builder.call(getter, [project, *pair, builder.gep(values, [at])])
    after = builder.add(at, word(1))
    at.add_incoming(word(0), entry)
    at.add_incoming(after, loop)
    builder.cbranch(builder.icmp_signed("<", after, count), loop, done)
    ir.IRBuilder(done).ret_void()
    return module
