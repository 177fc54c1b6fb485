"""A wrong use for every check in the kernel, and a test that no check lacks one."""

import ast
import copy
import json
import pickle
import traceback
from fractions import Fraction
from pathlib import Path

import pytest

from tubeproof import kernel
from tubeproof.kernel import (
    BOOL,
    INT,
    LOGIT,
    REAL,
    Fact,
    KernelError,
    Term,
    Theorem,
    Type,
    Variable,
    make,
    number,
    read_certificate,
)
from tubeproof.kernel.arithmetic import combine
from tubeproof.kernel.binding import instantiate_body
from tubeproof.kernel.build import FALSE, ONE, TRUE, ZERO, bind, define, eq, le, lt, or_, tube
from tubeproof.kernel.build import variable as var
from tubeproof.kernel.facts import RULES, Sequent, rule
from tubeproof.kernel.folds import last_cell, linearity, reindex
from tubeproof.kernel.rules import (
    axiom,
    cases,
    cut,
    element,
    extensionality,
    generalize,
    instantiate,
    logic,
    rewrite,
    sorry,
    specialize,
    theorem,
)
from tubeproof.kernel.terms import fresh_index

from .right_uses import USES
from .vocabulary import (
    HALF,
    TWO,
    VECTOR,
    apply,
    assume,
    block,
    bound,
    box,
    call,
    constant,
    definition,
    exp,
    f,
    finite,
    g,
    grid,
    i,
    inverse,
    keep,
    logit,
    m,
    n,
    natural,
    offset,
    over,
    p,
    q,
    r,
    reflexive,
    result,
    s,
    t,
    table,
    total,
    u,
    v,
    value,
    x,
    y,
    z,
)

kept, vector, trivial = over(n, keep), over(n, u), logic([], TRUE)
rows = tube(n, lambda a: grid[a])
identity = definition([x], x)
in_use = fresh_index()
integers = Type("Int", 1)


def false_rule() -> Sequent:
    return Sequent([], FALSE)


def reading(terms=(), steps=(), **fields):
    """Read a certificate of True, with more terms and steps after its own."""
    document = {
        "format": 1,
        "terms": [["truth", True], *terms],
        "steps": [["logic", [], 0], ["theorem", "t", [], [], 0, 0], *steps],
        "theorems": [1],
    }
    return read_certificate(json.dumps(document | fields))


# Each message, and the wrong uses that must get it.
TERMS = {
    "is not a term": [lambda: make("add", 1), lambda: make("not", trivial)],
    "is not closed": [lambda: definition([], x), lambda: definition([], bound(0))],
    "takes no label": [lambda: make("add", label="x")],
    "written as tubes": [
        lambda: make("sum", u), lambda: make("prod", u), lambda: make("all", keep),
        lambda: make("first", keep), lambda: make("max", kept, u), lambda: offset(table, i),
        lambda: block(table, i), lambda: apply(box, u, i),
        lambda: apply(var("h", Type("Real", 0, (grid.type,))), rows),
    ],
    "takes Type": [
        lambda: x + p, lambda: x * u, lambda: x + s, lambda: x + f, lambda: make("and", x),
        lambda: make("or", keep), lambda: make("not", i), lambda: x // i, lambda: i % x,
        lambda: exp(s), lambda: le(p, q), lambda: lt(x, s), lambda: make("ite", i, x, y),
        lambda: make("tube", x, x, label="i"), lambda: u[HALF], lambda: u[x], lambda: u[i + x],
        lambda: apply(f, p), lambda: apply(box, vector, x), lambda: make("sum", kept),
        lambda: make("all", vector), lambda: make("first", vector), lambda: logit(x, x),
        lambda: make("max", vector, vector), lambda: offset(vector, i), lambda: finite(x),
        lambda: block(over(n, table), x), lambda: value(x), lambda: var("a", VECTOR, x),
        lambda: define("d", [x], result(INT), x), lambda: define("d", [x], result(REAL), x, x),
        lambda: call(definition([i], i), x), lambda: call(definition([f], ONE), box),
        lambda: u[total(n, u)], lambda: u[make("max", kept, vector)], lambda: u[inverse(TWO)],
        lambda: u[make("ite", p, i, x)], lambda: u[make("ite", p, x, i)],
        lambda: u[call(identity, i)], lambda: u[apply(f, i)],
    ],
    "arguments, not": [lambda: exp(x, y), lambda: apply(box, vector), lambda: call(identity, x, y)],
    "scalars of one sort": [
        lambda: eq(x, p), lambda: eq(p, x), lambda: eq(u, v), lambda: eq(f, g), lambda: eq(s, x),
        lambda: make("ite", p, u, v), lambda: eq(identity, identity),
    ],
    "not Type.sort='Real'.* and Type.sort='Bool'": [lambda: eq(x, p)],
    "holds only tensors": [lambda: bind(i, n, f), lambda: bind(i, n, identity)],
    "only a tensor can be read": [lambda: x[i], lambda: box[i]],
    "only a function can": [lambda: apply(u, i)],
    "result must be a tensor": [
        lambda: define("d", [], ONE, ONE), lambda: define("d", [f], result(f.type), f),
    ],
    "only a definition can": [lambda: call(f, x)],
    "lacks arguments": [lambda: call(definition([s], ONE)), lambda: call(definition([f], ONE))],
    "no operator": [lambda: make("cos", x), lambda: make("eq", x), lambda: make("call")],
    "differ in size": [lambda: make("max", kept, over(m, u))],
    "no valid type": [
        lambda: make("var", label=("x", INT, "")), lambda: var("a", Type("Text")),
        lambda: var("a", Type("Int", -1)), lambda: var("a", Type("Int", 65)),
        lambda: var("a", Type("Real", 0, (LOGIT,))), lambda: var("a", Type("Real", 0, (f.type,))),
        lambda: var("a", Type("Real", 0, (Type("Text"),))), lambda: var("a", identity.type),
        lambda: var("a", Type("Real", 0, (REAL,) * 65)), lambda: var("a", Type("Int", 0.5)),
    ],
    "must be a string": [
        lambda: make("var", label=Variable(1, INT)), lambda: make("tube", n, x, label=1),
        lambda: definition([], ONE, None),
    ],
    "of its kind": [
        lambda: var("a", REAL, kind="Nat"), lambda: var("a", kind="Even"),
        lambda: var("a", Type("Int", 0, (INT,)), kind="Nat"),
    ],
    "has no arguments": [lambda: make("number", x, label=1)],
    "true or false": [lambda: make("truth", label=1)],
    "out of range": [lambda: bound(-1), lambda: bound(True), lambda: bound(2_000)],
    "must be exact": [lambda: make("number", label=0.5), lambda: make("number", label=True)],
    "must be an int": [lambda: make("number", label=Fraction(2))],
    "must be a variable": [lambda: definition([ONE], ONE)],
    "cannot be a parameter": [lambda: definition([constant], ONE)],
    "have one name": [lambda: definition([x, var("x")], ONE)],
    # With the next name that `tube` will bind, a caller could have a free variable captured.
    "reserved name": [lambda: var("%"), lambda: make("var", label=Variable(f"%{10**9}", INT))],
    "an integer variable": [lambda: bind(x, n, x), lambda: bind(ONE, n, x)],
}  # fmt: skip

STEPS = {
    "of another claim": [lambda: theorem("t", [p], [], p, trivial)],
    "assumes more": [
        lambda: theorem("t", [p], [], p, assume(p)),
        lambda: theorem("t", [i], [], le(0, i), assume(le(0, i))),
    ],
    "is not a parameter": [
        lambda: theorem("t", [], [p], p, assume(p)), lambda: axiom("a", [], [], p),
        lambda: axiom("a", [], [p], TRUE), lambda: axiom("a", [var("k")], [], le(0, natural)),
        lambda: axiom("a", [var("a", INT, n, kind="Fin")], [], TRUE),
    ],
    "lacks its sizes": [
        lambda: axiom("a", [var("a", kind="Fin")], [], TRUE),
        lambda: axiom("a", [var("a", integers, kind="Nat")], [], TRUE),
    ],
    "a range to itself": [
        lambda: axiom("a", [m, n, var("a", integers, m, n, kind="Perm")], [], TRUE),
        lambda: axiom("a", [n, var("a", Type("Int", 2), n, n, n, kind="Perm")], [], TRUE),
    ],
    "cannot be a parameter": [
        lambda: axiom("a", [constant], [], TRUE), lambda: specialize(trivial, [constant], [i]),
        lambda: generalize(constant, n, assume(le(0, constant))),
    ],
    "must be a variable": [lambda: specialize(trivial, [ONE], [ZERO])],
    "have one name": [lambda: specialize(assume(p), [p, p], [q, r])],
    "needs one value": [
        lambda: specialize(trivial, [i], []), lambda: instantiate(axiom("a", [], [], TRUE), [i]),
    ],
    "cannot take this value": [
        lambda: specialize(logic([lt(0, i)], le(1, i)), [i], [HALF]),
        lambda: instantiate(reflexive("t", i), [x]),
    ],
    "does not follow": [lambda: logic([p], q)],
    "prove different things": [lambda: cases(p, assume(p), trivial)],
    "occurs in a hypothesis": [
        lambda: generalize(i, n, assume(keep[i])), lambda: generalize(i, n, assume(lt(i, m))),
    ],
    "in its own range": [lambda: generalize(i, i, assume(lt(i, i)))],
    "an integer variable": [lambda: generalize(x, n, trivial)],
    "index must be an integer": [
        lambda: instantiate_body(bound(0), [i, HALF]),
        lambda: element(tube(TWO, lambda a: or_(eq(a, 0), eq(a, 1))), HALF),
        lambda: reindex("sum", ONE, TRUE, tube(TWO, lambda a: eq(a * 2, 1)), [], [HALF]),
    ],
    "needs one replacement": [lambda: rewrite(x, [x], [])],
    "only numbers and Bools": [
        lambda: rewrite(value(s), [s], [t]), lambda: rewrite(value(s), [x, s], [y, t]),
    ],
    "of one kind": [
        lambda: extensionality(total(n, u), make("prod", vector)),
        lambda: extensionality(value(s), value(t)),
    ],
    "boxes differ": [lambda: extensionality(apply(f, x), apply(g, x))],
    "at least one comparison": [lambda: combine([[ONE]])],
    "multiplies comparisons": [lambda: combine([[ONE, x + y]])],
    "compares numbers": [lambda: combine([[ONE, eq(p, q)]])],
    "must be positive": [
        lambda: combine([[ZERO, lt(x, y)]]), lambda: combine([[number(-1), le(x, y)]]),
        lambda: combine([[z, le(x, y)]]), lambda: combine([[TRUE, le(x, y)]]),
    ],
    "for sums and products": [
        lambda: last_cell("first", kept), lambda: reindex("first", keep, kept, kept, [i], [i]),
    ],
    "to the source has the wrong": [lambda: reindex("sum", u, kept, kept, [], [table])],
    "to the target has the wrong": [lambda: reindex("sum", u, kept, kept, [table], [])],
    "domain must be written": [
        lambda: reindex("sum", u, keep, kept, [table], [table]),
        lambda: reindex("sum", u, kept, keep, [table], [table]),
    ],
    "needs one weight": [lambda: linearity(n, [x], [])],
    "cut takes 2 arguments": [lambda: cut(trivial)],
    "expected a list": [lambda: cut(trivial, iter([trivial]))],
    "expected a Fact": [lambda: cut(Sequent([], FALSE), []), lambda: cut(reflexive("t", i), [])],
    "expected a Theorem": [lambda: instantiate(trivial, [])],
    "not around it": [lambda: sorry(keep[bound(0)]), lambda: logic([keep[bound(0)]], TRUE)],
    "must be a condition": [lambda: sorry(x)],
    "rules live in the kernel": [lambda: rule(false_rule)],
    "only the kernel makes": [
        Term, Fact, Theorem, lambda: Fact([], FALSE), lambda: type("Mine", (Fact,), {})(),
        lambda: copy.copy(trivial), lambda: pickle.loads(pickle.dumps(var("pickled"))),
    ],
    "cannot be changed": [
        lambda: setattr(trivial, "conclusion", FALSE), lambda: setattr(x, "type", REAL),
        lambda: setattr(reflexive("t", i), "claim", FALSE), lambda: delattr(sorry(p), "axioms"),
    ],
}  # fmt: skip

CERTIFICATES = {
    "not a certificate": [
        lambda: read_certificate(""), lambda: read_certificate(b"\xff"),
        lambda: read_certificate("[]"), lambda: reading(format=True),
        lambda: read_certificate("[" * 100_000), lambda: read_certificate("1" * 5_000),
    ],
    "format 1, not 2": [lambda: reading(format=2)],
    "top-level fields": [lambda: reading(axioms=[])],
    "expected a list": [lambda: reading(theorems=1), lambda: reading(["x"])],
    "term 1: a reference to nothing earlier": [
        lambda: reading([["not", None, 1]]), lambda: reading([["not", None, -1]]),
        lambda: reading([["not", None, False]]),
    ],
    "step 2: a reference to nothing earlier": [lambda: reading(steps=[["cut", 2, []]])],
    "an operator and a label": [lambda: reading([["not"]]), lambda: reading([[[], None]])],
    "an unknown rule": [
        lambda: reading(steps=[[]]), lambda: reading(steps=[[[]]]),
        lambda: reading(steps=[["premises", 1]]),
    ],
    "sorry takes 1 arguments": [lambda: reading(steps=[["sorry", 0, 0]])],
    "expected a str": [lambda: reading(steps=[["axiom", [], [], [], 0]])],
    "does not list theorems": [lambda: reading(theorems=[]), lambda: reading(theorems=[1, 0])],
    "a malformed label": [
        lambda: reading([["number", [0.5, 1]]]), lambda: reading([["not", [], 0]]),
        lambda: reading([["var", ["x", ["Int", True, []], ""]]]),
    ],
    "denominator must be": [lambda: reading([["number", [1, 0]]])],
    "reserved name": [lambda: reading([["var", [in_use.label.name, ["Int", 0, []], ""]]])],
    "given twice": [lambda: read_certificate('{"format": 2, "format": 1}')],
}  # fmt: skip

REFUSALS = [
    (message, wrong_use)
    for table_ in (TERMS, STEPS, CERTIFICATES)
    for message, wrong_uses in table_.items()
    for wrong_use in wrong_uses
]


@pytest.mark.parametrize("refusals", [TERMS, STEPS, CERTIFICATES], ids=["terms", "steps", "files"])
def test_wrong_uses_are_refused_for_their_own_reason(refusals):
    for message, wrong_uses in refusals.items():
        for wrong_use in wrong_uses:
            with pytest.raises(KernelError, match=message):
                wrong_use()


def test_the_nearest_right_uses_are_accepted():
    assert [t.name for t in reading([["not", None, 0]], [["cut", 0, []]])] == ["t"]
    assert bound(1_999).loose == 2_000
    assert var("a", Type("Real", 64, (BOOL,) * 64)).type.rank == 64
    assert {total(n, table).type, make("max", kept, over(n, table)).type} == {INT}
    assert definition([], constant).free == set()


def test_a_term_of_the_wrong_type_is_refused_at_every_argument_of_every_rule():
    for use in USES:
        for position, argument in enumerate(use.arguments):
            for wrong in [None, identity, [identity]]:
                arguments = [*use.arguments[:position], wrong, *use.arguments[position + 1 :]]
                with pytest.raises(KernelError):
                    RULES[use.rule].apply(*arguments)
                    pytest.fail(f"{use.rule} took {wrong} for {argument}")


def is_check(node):
    """require(...) or raise KernelError(...). test_limits.py has the LimitErrors."""
    called = node.exc if isinstance(node, ast.Raise) else getattr(node, "value", None)
    return getattr(getattr(called, "func", None), "id", None) in ("require", "KernelError")


def test_every_check_has_a_wrong_use_and_none_is_an_assert():
    reached = set()
    for _, wrong_use in REFUSALS:
        with pytest.raises(KernelError) as caught:
            wrong_use()
        for error in filter(None, [caught.value, caught.value.__context__]):
            for frame, line in traceback.walk_tb(error.__traceback__):
                reached.add((Path(frame.f_code.co_filename).name, line))

    for path in Path(kernel.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            assert not isinstance(node, ast.Assert), "python -O would remove it"
            if is_check(node):
                assert (path.name, node.lineno) in reached
