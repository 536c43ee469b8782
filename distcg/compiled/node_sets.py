"""Sets of nodes as wide integers.

In compiled code a `Nodes` reads like a `frozenset[int]`: `| & - ^ ==`, `in`, `len`, truth and
iteration in increasing order. It is a value and lives in registers. Its width is a power of two
from 128 bits up, chosen from p; each width is compiled once.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Nodes = frozenset[int]

_WORD = ir.IntType(64)


def empty_sets(count: int, p: int) -> np.ndarray:
    """Storage for `count` subsets of p nodes."""
    words = max(2, 1 << ((p - 1) // 64).bit_length())
    return np.zeros(count, dtype=[("words", np.uint64, (words,))])


def singletons(p: int) -> np.ndarray:
    """The sets {0}, ..., {p - 1}."""
    sets, nodes = empty_sets(p, p), np.arange(p)
    sets["words"][nodes, nodes // 64] = np.uint64(1) << (nodes % 64).astype(np.uint64)
    return sets


class NodesType(types.IterableType):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Nodes{bits}")

    @property
    def iterator_type(self) -> "_Members":
        return _Members(self.bits)


class _Members(types.SimpleIteratorType):
    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(f"Members{bits}", types.int64)


@register_model(NodesType)
class _NodesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: NodesType) -> None:
        super().__init__(manager, kind, ir.IntType(kind.bits))


@register_model(_Members)
class _MembersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Members) -> None:
        super().__init__(manager, kind, ir.IntType(kind.bits).as_pointer())


def _define(function: Any, result: Any, build: Callable[..., Any], arity: int = 2) -> None:
    """Teach numba `function` on sets. A `result` of None is the set type itself."""

    def one(a: Any) -> Any:
        return result if isinstance(a, NodesType) else None

    def two(a: Any, b: Any) -> Any:
        return (result or a) if isinstance(a, NodesType) and a == b else None

    type_callable(function)(lambda context: one if arity == 1 else two)
    lower_builtin(function, *[NodesType] * arity)(lambda _, builder, __, xs: build(builder, *xs))


def _lowest(builder: Any, a: Any) -> Any:
    return builder.trunc(builder.cttz(a, cgutils.true_bit), _WORD)


for _operators, _build in (
    ((operator.or_, operator.ior), ir.IRBuilder.or_),
    ((operator.and_, operator.iand), ir.IRBuilder.and_),
    ((operator.xor, operator.ixor), ir.IRBuilder.xor),
    ((operator.sub, operator.isub), lambda builder, a, b: builder.and_(a, builder.not_(b))),
):
    for _operator in _operators:
        _define(_operator, None, _build)
_define(operator.eq, types.boolean, lambda builder, a, b: builder.icmp_unsigned("==", a, b))
_define(operator.ne, types.boolean, lambda builder, a, b: builder.icmp_unsigned("!=", a, b))
_define(bool, types.boolean, cgutils.is_not_null, arity=1)
_define(operator.not_, types.boolean, cgutils.is_null, arity=1)
_define(len, types.int64, lambda builder, a: builder.trunc(builder.ctpop(a), _WORD), arity=1)


@type_callable(operator.contains)
def _type_contains(context: Any) -> Any:
    return lambda nodes, node: types.boolean if isinstance(nodes, NodesType) else None


@lower_builtin(operator.contains, NodesType, types.Integer)
def _contains(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    nodes, node = args
    return builder.trunc(builder.lshr(nodes, builder.zext(node, nodes.type)), ir.IntType(1))


@lower_builtin("getiter", NodesType)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.alloca_once_value(builder, args[0])


@lower_builtin("iternext", _Members)
@iternext_impl(RefType.UNTRACKED)
def _next_member(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    left = builder.load(args[0])
    result.set_valid(cgutils.is_not_null(builder, left))
    result.yield_(_lowest(builder, left))
    builder.store(builder.and_(left, builder.sub(left, left.type(1))), args[0])


@intrinsic
def _first(context: Any, nodes: Any) -> Any:
    return types.int64(nodes), lambda _, builder, __, args: _lowest(builder, args[0])


@intrinsic
def _words(context: Any, nodes: Any) -> Any:
    kind = types.UniTuple(types.uint64, nodes.bits // 64)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.lshr(args[0], args[0].type(s)) for s in range(0, nodes.bits, 64)]
        return context.make_tuple(builder, kind, [builder.trunc(part, _WORD) for part in parts])

    return kind(nodes), build


first: Callable[[Nodes], int] = cast(Any, _first)
"""The lowest node of a set that is not empty."""

words: Callable[[Nodes], tuple[np.uint64, ...]] = cast(Any, _words)
"""The set's bits, for hashing."""
