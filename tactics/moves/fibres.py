"""A box as the join of its results on the fibres of a partition, and the proofs of that.

Each proof takes the paper's two steps: the box is the join of its copies padded outside one
fibre each, and each copy absorbs its padding.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce

from ...kernel import Term, make
from ...kernel.binding import unfold
from ...kernel.build import FALSE, NEUTRAL, ZERO, and_, bind, cell, fold, implies, ite, tube
from ...syntax import operation, strip_lets, view
from ...syntax.operations.pointwise import pointwise
from ..conditions import attempt
from .axes import Axis
from .boxes import Box, box_of, unlifted
from .choosing import Proposal
from .congruence import Congruence
from .equations import Equation, chain
from .local import prove_locally
from .padding import minus_infinity
from .partitions import Fibre, Partition
from .places import Place, is_guarded_max
from .reads import Blocked, subscript

JOINED_BY = {"sum": "+", "prod": "*", "max": "maximum", "all": "&", "any": "|"}

Part = Callable[[Fibre], Term]


def join(place: Place, partition: Partition, how: str | int, part: Part) -> Term:
    """Put the fibres' results together: by a reduction, or along an axis of the result."""
    parts = [part(fibre) for _, fibre in partition.each(place)]
    if not callable(partition.fibres):
        if isinstance(how, int):
            return operation("cat", *parts, static=(how,))
        return reduce(partial(pointwise, JOINED_BY[how]), parts)

    index, _ = place.enter(partition.size)
    cells = bind(index, partition.size, parts[0], "a")
    if isinstance(how, int):
        return operation("cat_blocks", cells, static=(how,))
    if cells.type.rank == 1 and how in NEUTRAL and cells.type.sort != "Logit":
        return make(how, cells)
    return operation("fold", cells, static=(how, (0,), False))


def _by_stages(
    place: Place, whole: Term, partition: Partition, how: str | int, stages: Sequence[Part]
) -> Equation:
    """whole = the join of the first stage, and then from stage to stage one fibre at a time."""
    joins = [join(place, partition, how, stage) for stage in stages]
    links = [prove_locally(place.context, whole, joins[0])]
    for k, (before, after) in enumerate(zip(stages, stages[1:], strict=False)):
        known = [prove_locally(at.context, before(f), after(f)) for at, f in partition.each(place)]
        links.append(Congruence(known).equal(place.context, joins[k], joins[k + 1]))
    return chain(place.context, links)


def folded_cells(term: Term) -> Term | None:
    """The tube under a fold that is written as a comprehension."""
    if term.op in NEUTRAL:
        return term.args[0]
    seen = view(term)
    is_max = seen and seen.name == "greatest" and all(x.op == "tube" for x in seen.operands)
    return term.args[-1] if is_max else None


def split_comprehension(place: Place, whole: Term, partition: Partition) -> Proposal:
    """sum(e(i) for i in range(n)): an interval becomes a range, any other fibre a guard."""
    op, cells = whole.op if whole.op in NEUTRAL else "max", whole.args[-1]
    own_guards = [whole.args[-2]] if is_guarded_max(whole) else []

    def over(size: Term, at: Callable[[Term], Term], *guards: Callable[[Term], Term]) -> Term:
        def conditions(i: Term) -> list[Term]:
            each = [*(cell(g, at(i)) for g in own_guards), *(guard(i) for guard in guards)]
            return [and_(*each)] if each[1:] else each

        def body(i: Term) -> Term:
            value = cell(cells, at(i))
            for inside in conditions(i) if op != "max" else ():
                value = implies(inside, value) if op == "all" else ite(inside, value, NEUTRAL[op])
            return value

        if op != "max":
            return fold(op, size, body, cells.label)
        parts = [lambda i: conditions(i)[0], body] if own_guards or guards else [body]
        return operation("greatest", *[tube(size, each, cells.label) for each in parts])

    def guarded(fibre: Fibre) -> Term:
        return over(cells.args[0], lambda i: i, fibre.holds)

    def part(fibre: Fibre) -> Term:
        if not fibre.span:
            return guarded(fibre)
        start, length = fibre.span
        return over(length, lambda i: i if start is ZERO else start + i)

    prove = partial(_by_stages, place, whole, partition, op, [guarded, part])
    return Proposal([join(place, partition, op, part)], prove=prove)


def split_box(place: Place, box: Box, axis: Axis, partition: Partition) -> Proposal:
    def part(fibre: Fibre) -> Term:
        return box.along(axis, fibre.piece)

    if axis in box.signature.output:
        if not all(fibre.span for _, fibre in partition.each(place)):
            raise Blocked
        position = box.signature.output.index(axis)
        stages = [lambda fibre: fibre.cut(box.term, position), part]
        prove = partial(_by_stages, place, box.term, partition, position, stages)
        return Proposal([join(place, partition, position, part)], prove=prove)
    if attention := opened(box.term):
        return _split_attention(place, attention._replace(term=box.term), partition, part)

    how = box.reduction or box.signature.folded[axis]
    if how == "apply":
        raise Blocked(f"`{box.name}` is opaque along that axis")
    if how not in JOINED_BY:
        raise Blocked(f"a {how} is not made from those of its fibres, which may be empty")
    result = join(place, partition, how, part)

    def prove() -> Equation:
        staged = attempt(partial(_split_reduction, place, box, axis, partition, how))
        if staged is None:
            return prove_locally(place.context, box.term, result)
        known = _pieces(place, partition, [(box.operands[k], at) for k, at in box.carriers(axis)])
        rest = Congruence(known).equal(place.context, staged.right, result)
        return chain(place.context, [staged, rest])

    return Proposal([result], prove=prove)


def _split_reduction(
    place: Place, box: Box, axis: Axis, partition: Partition, how: str
) -> Equation:
    neutral = {**NEUTRAL, "any": FALSE, "max": minus_infinity()}[how]
    (first, position), size = box.carriers(axis)[0], box.size(axis)

    def padded(fibre: Fibre) -> Term:
        operands = list(box.operands)
        later = operands[first].type.rank - position - 1
        mask = subscript(tube(size, fibre.holds), [":", *["None"] * later])
        operands[first] = operation("where", mask, operands[first], neutral)
        return box.rebuild(operands)

    return _by_stages(place, box.term, partition, how, [padded, lambda f: box.along(axis, f.cut)])


def _pieces(
    place: Place, partition: Partition, tensors: Sequence[tuple[Term, int]]
) -> list[Equation]:
    """What is cut from a tensor is the piece that it was joined from."""
    return [
        prove_locally(at.context, fibre.cut(*tensor), fibre.piece(*tensor))
        for at, fibre in partition.each(place)
        for tensor in tensors
    ]


def attention_box(term: Term) -> Box | None:
    """softmax(scores) @ values, as one box on the scores and the values."""
    product = box_of(term)
    weights = view(product.operands[0]) if product and product.name == "@" else None
    if not product or not weights or weights.name != "softmax":
        return None
    scores = unlifted(weights.operands[0])
    if weights.static != (scores.type.rank - 1,):
        return None
    return Box(term, "attention", (scores, product.operands[1]), product.signature, _attend)


def _attend(operands: Sequence[Term]) -> Term:
    scores, values = operands
    return operation("@", operation("softmax", scores, static=(scores.type.rank - 1,)), values)


def opened(term: Term) -> Box | None:
    """The attention that a term is, once the user's definitions at its top are unfolded."""
    while term.op == "call" and not view(term) and not term.type.inputs:
        term = strip_lets(unfold(term))
    return attention_box(term)


def _denominator(powers: Term, values: Term) -> Term:
    """The sum along the keys, in a shape that broadcasts over the result of an attention."""
    if powers.type.rank == 1:
        return operation("reduce", powers, static=("j ->", (), "sum"))
    return operation("fold", powers, static=("sum", (powers.type.rank - 1,), values.type.rank > 1))


def _split_attention(place: Place, whole: Box, partition: Partition, part: Part) -> Proposal:
    """Each fibre's result counts by its share of the softmax's denominator."""
    context, (scores, values) = place.context, whole.operands
    positions = scores.type.rank - 1, max(values.type.rank - 2, 0)

    def operands(fibre: Fibre) -> Sequence[Term]:
        box = opened(part(fibre))
        if box is None:
            raise Blocked
        return box.operands

    def weight(fibre: Fibre) -> Term:
        return _denominator(pointwise("exp", operands(fibre)[0]), values)

    def merged(weighted: Part, weight: Part) -> Term:
        return pointwise("/", *[join(place, partition, "sum", p) for p in (weighted, weight)])

    result = merged(lambda fibre: pointwise("*", weight(fibre), part(fibre)), weight)

    def prove() -> Equation:
        # The numerator and the denominator are plain sums, and each splits by itself.
        powers = pointwise("exp", scores)
        sums = [operation("@", powers, values), _denominator(powers, values)]
        boxes = [box for box in map(box_of, sums) if box]
        splits = [
            _split_reduction(place, box, box.signature.operands[0][-1], partition, "sum")
            for box in boxes
        ]
        terms = [whole.term, pointwise("/", *sums), pointwise("/", *[s.right for s in splits])]
        links = [
            prove_locally(context, terms[0], terms[1]),
            Congruence(splits).equal(context, *terms[1:]),
        ]

        known = []
        for at, fibre in partition.each(place):
            own_scores, own_values = operands(fibre)
            own = pointwise("exp", own_scores), own_values
            cuts = [fibre.cut(*pair) for pair in zip((powers, values), positions, strict=True)]
            same = [prove_locally(at.context, *pair) for pair in zip(cuts, own, strict=True)]
            numerators = operation("@", *cuts), operation("@", *own)
            weighted = pointwise("*", weight(fibre), _attend(operands(fibre)))
            steps = [
                Congruence(same).equal(at.context, *numerators),
                prove_locally(at.context, numerators[1], weighted, [own_scores, own_values]),
            ]
            folded = pointwise("*", weight(fibre), part(fibre))
            known += [*same, chain(at.context, steps)._replace(right=folded)]
        return chain(context, [*links, Congruence(known).equal(context, terms[2], result)])

    return Proposal([result], prove=prove)
