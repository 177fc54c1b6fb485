"""Run one expression through the front end and through NumPy and einops, and compare."""

import builtins
import functools
import warnings

import einops
import numpy as np

from tubeproof.kernel import normal, work_limit
from tubeproof.syntax import (
    Scope,
    TubeError,
    elaborate_expression,
    elaborate_parameters,
    load,
    shape_of,
    show,
)
from tubeproof.tactics.refute import evaluate


@functools.cache
def scope_of(parameters="", prelude=""):
    scope = Scope()
    for name, definition in load(prelude).items():
        scope = scope.with_definition(name, definition.term)
    return elaborate_parameters(parameters, scope).scope


def elaborate(text, parameters="", prelude=""):
    with work_limit():
        return elaborate_expression(text, scope_of(parameters, prelude))


def error_of(action, *arguments):
    try:
        action(*arguments)
    except TubeError as error:
        return error
    raise AssertionError(f"accepted: {arguments}")


def holds(obligations, values):
    return all(evaluate(o.closed(), values, exact=True).item() for o in obligations)


def value_of(term, values):
    shape = tuple(int(evaluate(size, values, exact=True).item()) for size in shape_of(term))
    value = evaluate(term, values)
    assert value.shape == shape or value.size == 0 == np.prod(shape)
    return value.reshape(shape)


def _softmax(x, axis=-1):
    weights = np.exp(x)
    total = weights.sum(axis, keepdims=True)
    return np.divide(weights, total, out=np.zeros_like(weights), where=total != 0)


def _python_or_numpy(name, python):
    """The built-in function on generators and scalars, and NumPy's on arrays."""

    def fold(*values, **keywords):
        if isinstance(values[0], np.ndarray) and values[0].ndim:
            return getattr(np, name)(*values, **keywords)
        return python(*values, **keywords)

    return fold


REFERENCE = {
    **{name: getattr(np, name) for name in dir(np) if not name.startswith("_")},
    **{name: getattr(einops, name) for name in ("rearrange", "repeat", "reduce", "einsum")},
    **{name: _python_or_numpy(name, getattr(builtins, name)) for name in ("sum", "max", "min")},
    **{name: _python_or_numpy(name, getattr(builtins, name)) for name in ("all", "any")},
    "prod": _python_or_numpy("prod", lambda items: np.prod(list(items))),
    "pad": lambda x, widths, fill=0: np.pad(x, widths, constant_values=fill),
    "np": np,
    "einops": einops,
    "bool": bool,
    "pack": einops.pack,
    "unpack": einops.unpack,
    "cat": np.concatenate,
    "count": np.count_nonzero,
    "softmax": _softmax,
}


def reference(text, values):
    """What Python computes for one of the tests' own expressions, or None if it raises."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            return np.asarray(eval(text, {**REFERENCE, **values}))
        except Exception:
            return None


def ours(text, parameters, values):
    """Our value, or None if the expression is rejected or an obligation fails for these values."""
    try:
        term, obligations = elaborate(text, parameters)
    except TubeError:
        return None
    return value_of(term, values) if holds(obligations, values) else None


def assert_same(found, expected, context):
    assert found.shape == expected.shape, context
    np.testing.assert_allclose(found.astype(float), expected.astype(float), err_msg=str(context))


def assert_parses_back(term, parameters, prelude=""):
    for shown in (term, normal(term)):
        for width in (None, 30):
            text = show(shown, width)
            again = elaborate(text, parameters, prelude).term
            if term.type.sort == "Logit" and shown is not term:
                continue  # a Logit's hidden half at -inf is not printed; callers compare values
            assert _without_sizes(normal(again)) is _without_sizes(normal(term)), text


def _without_sizes(form):
    """The cells of a tensor. Two spellings of one size need not have one normal form."""
    while form.op == "tube":
        form = form.args[1]
    return form
