"""The `.tube` text that instantiates the library's schedule for one mask."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from ...kernel import Term, normal
from ...kernel.build import TRUE, and_, in_range, lt, type_facts
from ...syntax import show, show_definition, show_parameters
from ...tactics.arithmetic import prove_quickly
from ...tactics.context import Context
from .problem import Problem
from .spans import EVERYWHERE, Span, SpanFinder, row_labels

# How much of the formula is looked into. Should a proof fail, the next depth is tried.
DEPTHS = ("all", "affine", "none")

# What the planner returns, in its order. A table with `{lead}` has the mask's leading axes.
PLAN = {
    "slab_start": "Nat",
    "slab_width": "Nat",
    "slab_is_whole": "Bool",
    "rows": "Fin({T})[{lead}$N, $R]",
    "keys": "Fin({S})[{lead}$M]",
    "key_count": "Nat[{lead}$N]",
    "span_start": "Nat[{lead}$N, {K}]",
    "slots": "Nat[{lead}$L]",
    "tile_of": "Nat[{lead}{T}]",
    "row_of": "Nat[{lead}{T}]",
    "key_start": "Nat[$N]",
    "slot_start": "Nat[$N, {K}]",
    "first_tile": "Nat[$A]",
    "tiles": "Nat[$A]",
    "width": "Nat[$A]",
    "is_whole": "Bool[$A]",
    "reach": "Nat[$A, {K}]",
}
_ONLY_CHECKED = ("span_start", "slots", "slot_start", "reach")


class PlannerCall(NamedTuple):
    """Parameters of the theorem that a planner fills in, from the values of some definitions."""

    names: tuple[str, ...]
    arguments: tuple[str, ...]
    planner: str


class Proof(NamedTuple):
    text: str
    theorem: str
    planners: tuple[PlannerCall, ...]
    spans: tuple[str, ...]  # in words
    labels: tuple[str, ...]


def write_proof(problem: Problem, depth: str) -> Proof:
    return _Writer(problem, depth).proof()


class _Writer:
    """In its strings `$name` is a name of ours, which gives way to one of the user's."""

    def __init__(self, problem: Problem, depth: str) -> None:
        self.problem = problem
        self.axes = [axis for axis in problem.mask_axes if axis in "BH"]
        self.size = {axis: show(size) for axis, size in problem.sizes.items()}
        self.lead = "".join(f"{self.size[axis]}, " for axis in self.axes)
        self.at = "".join(f"${axis.lower()}, " for axis in self.axes)

        row, key = problem.indices["T"], problem.indices["S"]
        visible = problem.read(problem.mask, problem.mask_axes)
        finder = SpanFinder(row, key, self._sign_prover(), affine_only=depth != "all")
        self.spans = (EVERYWHERE if depth == "none" else finder.cover(visible)) or EVERYWHERE
        self.spans = sorted(self.spans, key=lambda span: sorted(limit.term.key for limit in span))
        self.labels = row_labels(visible, row, key) if depth == "all" else []
        key_labels = {limit.key_label for s in self.spans for limit in s if limit.kind == "label"}
        self.key_labels = sorted(key_labels, key=lambda label: label.key)

    def _sign_prover(self):  # noqa: ANN202
        problem = self.problem
        known = [fact for parameter in problem.parameters for fact in type_facts(parameter)]
        known += [c for a in "BHTS" for c in in_range(problem.indices[a], problem.sizes[a])]
        context = Context().assume(*known, *problem.mask_hypotheses)
        return cache(lambda term: prove_quickly(context, lt(0, term)) is not None)

    def proof(self) -> Proof:
        problem = self.problem
        parts = ["import Schedules", *map(show_definition, problem.definitions.values())]
        generated = [*self._span_definitions(), *self._planner_inputs(), self._theorem()]
        text = "\n\n".join([*parts, *map(self._named, generated)]) + "\n"

        def call(names: Sequence[str], arguments: Sequence[str], planner: str) -> PlannerCall:
            return PlannerCall(*[tuple(map(problem.fresh, n)) for n in (names, arguments)], planner)

        planners = [
            call([f"label_begin{n}", f"label_end{n}"], [f"key_label{n}"], "label_spans")
            for n in range(len(self.key_labels))
        ]
        inputs = ["on_tiles", "span_low", "span_high", "row_labels", "key_total", "tile_height"]
        planners.append(call(list(PLAN), inputs, "plan_tiles"))
        words = tuple(self._named(self._in_words(span)) for span in self.spans)
        labels = tuple(map(show, self.labels))
        return Proof(text, problem.fresh(self._title), tuple(planners), words, labels)

    @property
    def _title(self) -> str:
        return f"{self.problem.mask.args[0].label}_attention"

    def _named(self, text: str) -> str:
        return re.sub(r"\$(\w+)", lambda found: self.problem.fresh(found[1]), text)

    # Pieces of text

    def _tubes(self, axes: Sequence[str], body: str) -> str:
        for axis in reversed(axes):
            body = f"[{body} {self._loops(axis)}]"
        return body

    def _loops(self, axes: Sequence[str]) -> str:
        indices = self.problem.indices
        return " ".join(f"for {show(indices[axis])} in range({self.size[axis]})" for axis in axes)

    def _for_each_mask(self, claim: str) -> str:
        return f"all({claim}\n      {self._loops(self.axes)})" if self.axes else claim

    def _own(self, table: str) -> str:
        """A table with the mask's leading axes, for one batch row and head."""
        return f"{table}[{self.at[:-2]}]" if self.axes else table

    @property
    def _mask(self) -> str:
        return show(self.problem.read(self.problem.mask, self.problem.mask_axes[:-2]))

    def _parameters(self, with_labels: bool) -> str:
        problem = self.problem
        hypotheses = problem.mask_hypotheses
        text = show_parameters(problem.mask_parameters, [*hypotheses], [*hypotheses.values()])
        return text + (self._label_tables() if with_labels else "")

    def _label_names(self) -> list[str]:
        ends = ("begin", "end")
        return [f"$label_{end}{n}" for n in range(len(self.key_labels)) for end in ends]

    def _label_tables(self) -> str:
        names = " ".join(self._label_names())
        return f"\n    ({names} : Int[{self.lead}{self.size['S']} + 1])" if names else ""

    def _label_hypotheses(self) -> str:
        return "".join(
            f"\n    ($labels_are_spanned{n} : all({self._label_bound('begin', label, label)} <= $j"
            f" < {self._label_bound('end', label, label)}\n      {self._loops([*self.axes, 'S'])}))"
            for n, label in enumerate(self.key_labels)
        )

    def _label_bound(self, end: str, key_label: Term, value: Term) -> str:
        table = f"$label_{end}{self.key_labels.index(key_label)}"
        return f"{table}[{self.at}({show(value)}) % ({self.size['S']} + 1)]"

    def _span_call(self, name: str) -> str:
        arguments = [*map(show, self.problem.mask_parameters), *self._label_names()]
        return self._own(f"${name}({', '.join(arguments)})")

    def _limits(self, span: Span) -> tuple[list[str], list[str], Term]:
        lows, highs, guards = [], [], []
        for kind, term, key_label in sorted(span, key=lambda limit: limit.term.key):
            if kind == "label":
                lows.append(self._label_bound("begin", key_label, term))
                highs.append(self._label_bound("end", key_label, term))
            elif kind == "guard":
                guards.append(term)
            else:
                (lows if kind == "low" else highs).append(show(term))
        return lows, highs, normal(and_(*guards))

    def _bounds(self, span: Span) -> tuple[str, str]:
        lows, highs, guard = self._limits(span)
        low, high = _extreme("max", ["0", *lows]), _extreme("min", [self.size["S"], *highs])
        return low, high if guard is TRUE else f"({high} if {show(guard)} else 0)"

    def _in_words(self, span: Span) -> str:
        plain = frozenset(limit for limit in span if limit.kind != "label")
        lows, highs, guard = self._limits(plain)
        limits = [f"{_extreme('max', lows)} <= "] if lows else []
        limits += ["$j", f" < {_extreme('min', highs)}"] if highs else ["$j"] * bool(lows)
        words = ["".join(limits)] if limits else []
        words += sorted(f"{show(a.key_label)} == {show(a.term)}" for a in span - plain)
        return (" and ".join(words) or "any key") + ("" if guard is TRUE else f" if {show(guard)}")

    # Declarations

    def _span_definitions(self) -> list[str]:
        parameters, T, S = self._parameters(with_labels=True), self.size["T"], self.size["S"]
        bounds, K = [self._bounds(span) for span in self.spans], len(self.spans)

        def table(name: str, side: int) -> str:
            cell = _choice([(f"$span == {n}", pair[side]) for n, pair in enumerate(bounds)])
            body = self._tubes(self.axes, f"[{self._tubes('T', cell)} for $span in range({K})]")
            return f"def ${name} {parameters} : Int[{self.lead}{K}, {T}] :=\n  {body}"

        which = _choice([(f"{low} <= $j < {high}", str(n)) for n, (low, high) in enumerate(bounds)])
        return [
            "-- Row i sees only keys that lie in one of its spans.\n" + table("span_low", 0),
            table("span_high", 1),
            f"def $span_of {parameters} : Int[{self.lead}{T}, {S}] :=\n"
            f"  {self._tubes([*self.axes, 'T', 'S'], which)}",
            f"lemma $spans_cover {parameters}{self._label_hypotheses()} :\n"
            f"    {self._for_each_mask(self._covering)} := by\n  index",
        ]

    @property
    def _covering(self) -> str:
        tables = ", ".join(map(self._span_call, ("span_low", "span_high", "span_of")))
        return f"covers({self._mask}, {tables})"

    def _planner_inputs(self) -> list[str]:
        parameters, T, S = self._parameters(with_labels=False), self.size["T"], self.size["S"]
        lead, at, count = self.lead, self.at, len(self.labels)
        cell = f"{self._mask}[$tile_rows[{at}$t, $r], $tile_keys[{at}$t, $c]]"
        tiles = f"[[[{cell} for $c in range($C)]\n    for $r in range($Q)] for $t in range($G)]"
        label = _choice([(f"$label == {n}", show(term)) for n, term in enumerate(self.labels)])
        labels = f"[{self._tubes('T', label)} for $label in range({count})]"
        return [
            "-- What the planner is given. The theorem holds whatever it returns.\n"
            f"def $on_tiles {parameters}\n"
            f"    ($tile_rows : Fin({T})[{lead}$G, $Q]) ($tile_keys : Fin({S})[{lead}$G, $C]) :"
            f" Bool[{lead}$G, $Q, $C] :=\n  {self._tubes(self.axes, tiles)}",
            f"def $row_labels {parameters} : Int[{lead}{count}, {T}] :=\n"
            f"  {self._tubes(self.axes, labels)}",
            *[
                f"def $key_label{n} {parameters} : Int[{lead}{S}] :=\n"
                f"  {self._tubes([*self.axes, 'S'], show(term))}"
                for n, term in enumerate(self.key_labels)
            ],
            f"def $key_total {parameters} : Int :=\n  {S}",
            "def $tile_height ($tile : Nat) : Nat :=\n  $tile",
            "def default_$tile : Nat :=\n  0",
        ]

    def _bias(self) -> str | None:
        problem, T, S = self.problem, self.size["T"], self.size["S"]
        parts = []
        if problem.scores.alibi:
            offset = "" if T == S else f" + {S} - ({T})"
            parts.append(self._tubes("TS", f"-slopes[$h] * abs($i{offset} - $j)"))
        if problem.bias is not None:
            parts.append(show(problem.read(problem.bias, problem.bias_axes[:-2])))
        return " + ".join(parts) or None

    def _scores(self, q: str, k: str) -> str:
        scores, bias = f"scale * ({q} @ {k}.T)", self._bias()
        scores = f"softcap * tanh({scores} / softcap)" if self.problem.scores.softcap else scores
        return scores if bias is None else f"{scores}\n        + ({bias})"

    def _specification(self, q: str, k: str, v: str) -> str:
        scores, logits = self.problem.scores, self._scores(q, k)
        if not scores.softcap and self._bias() is None:
            sink = ("_with_sink", ", sinks[$h]") if scores.sinks else ("", "")
            return f"attend{sink[0]}({q}, {k}, {v}, scale, {self._mask}{sink[1]})"
        if scores.sinks:
            return f"mix_with_sink({logits},\n        {v}, {self._mask}, sinks[$h])"
        return f"softmax(where({self._mask}, {logits}, -inf))\n        @ {v}"

    def _theorem(self) -> str:
        problem, scores, bias = self.problem, self.problem.scores, self._bias()
        B, H, T, S = (self.size[axis] for axis in "BHTS")
        group = f"$h // (({H}) // $H_kv)"
        arrays = ["q[$b, $h]", f"k[$b, {group}]", f"v[$b, {group}]"]
        changes = [str(flag) for flag in (scores.softcap, bias is not None, scores.sinks)]
        changes += ["softcap" if scores.softcap else "0", "sinks[$h]" if scores.sinks else "0"]
        inputs = [*arrays, "scale", *changes, bias or self._tubes("TS", "0"), self._mask]
        plan = {n: self._own(f"${n}") if "{lead}" in of else f"${n}" for n, of in PLAN.items()}
        spans = [self._span_call("span_low"), self._span_call("span_high")]
        run = [*inputs, *[table for name, table in plan.items() if name not in _ONLY_CHECKED]]
        sound = f"plan_is_sound({_listed([self._mask, *spans, *plan.values()])})"
        scheduled = f"scheduled_attention({_listed(run)})"
        rest = "exp(sinks[$h])" if scores.sinks else "0"
        exact = [self._scores(*arrays[:2]), arrays[2], self._mask, rest]
        exact += [*spans, self._span_call("span_of"), *plan.values()]
        own = [*map(show, problem.mask_parameters), *self._label_names()]

        hypotheses = problem.hypotheses
        parameters = [
            show_parameters(problem.parameters, [*hypotheses], [*hypotheses.values()]),
            f"(q : Real[{B}, {H}, {T}, $d]) (k : Real[{B}, $H_kv, {S}, $d])"
            f" (v : Real[{B}, $H_kv, {S}, $e])",
            f"(scale : Real) ($tile : Nat) ($heads : ({H}) % $H_kv == 0)",
            f"(sinks : Real[{H}])" * scores.sinks,
            "(softcap : Real) ($cap_is_positive : 0 < softcap)" * scores.softcap,
            f"(slopes : Real[{H}])" * scores.alibi,
            (self._label_tables() + self._label_hypotheses()).strip(),
            _listed(
                [
                    f"(${name} : {of.format(T=T, S=S, K=len(self.spans), lead=self.lead)})"
                    for name, of in PLAN.items()
                ],
                separator=" ",
                indent=4,
            ),
            f"($plan_checks : {self._for_each_mask(sound)})",
        ]
        return (
            f"theorem ${self._title}\n    " + "\n    ".join(filter(None, parameters)) + " :\n"
            f"    {self._tubes('BH', self._specification(*arrays))}\n"
            f"    = {self._tubes('BH', scheduled)} := by\n"
            f"  have $covered := $spans_cover({', '.join(own)})\n"
            "  ext $b $h\n"
            f"  exact schedule_is_exact({_listed(exact)})"
        )


def _extreme(function: str, terms: Sequence[str]) -> str:
    return terms[0] if len(terms) == 1 else f"{function}({', '.join(terms)})"


def _choice(options: Sequence[tuple[str, str]]) -> str:
    """The first value whose condition holds, else the last."""
    values = [f"({value}) if {condition}\n    else " for condition, value in options[:-1]]
    return "".join(values) + (options[-1][1] if options else "0")


def _listed(items: Sequence[str], separator: str = ", ", indent: int = 8) -> str:
    lines = [items[0]]
    for item in items[1:]:
        if len(lines[-1]) + len(item) < 72:
            lines[-1] += separator + item
        else:
            lines.append(item)
    return f"{separator.rstrip()}\n{' ' * indent}".join(lines)
