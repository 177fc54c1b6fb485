from ..kernel.show import show as _show


def show(term, width=None, names=None):
    return _show(term)


def show_claim(term, width=None, names=None):
    return _show(term)


def show_shape(shape):
    return "[" + ", ".join(map(_show, shape)) + "]"


def show_type(term):
    return str(term.type)


def show_parameters(*a, **k):
    return ""


def show_theorem(name, parameters, hypotheses, claim, *a, **k):
    return _show(claim)


def show_definition(d, width=100):
    return _show(d.args[0])


def show_marked(term, subterm, width=None, claim=False):
    return _show(term), None


def readable_names(terms):
    return {}
