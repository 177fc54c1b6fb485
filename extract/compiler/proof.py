"""The `.tube` text that instantiates the library's schedule for one mask."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from ...kernel import Term, normal
from ...kernel.build import TRUE, and_, in_range, lt, type_facts
from ...syntax import show, show_definition, show_parameters
from ...syntax.shapes import is_implicit
from ...tactics.arithmetic import prove_quickly
from ...tactics.context import Context
from .problem import Problem, Scores
from .spans import EVERYWHERE, Span, SpanFinder, row_labels, split_of

# How much of the formula is looked into. Should a proof fail, the next depth is tried.
DEPTHS = ("exact", "all", "affine", "none")

# What the planner returns, in its order. A table with `{lead}` has the mask's leading axes.
PLAN = {
    **{f"band_{name}": "Nat[$Z]" for name in ("row", "height", "key", "step", "width", "tiles")},
    "band_is_whole": "Bool[$Z]",
    "band_is_causal": "Bool[$Z]",
    "rows": "Fin({T})[{lead}$N, $R]",
    "keys": "Fin({S})[{lead}$M]",
    "key_count": "Nat[{lead}$N]",
    "key_start": "Nat[$N]",
    "tile_of": "Nat[{lead}$U]",
    "row_of": "Nat[{lead}$U]",
    "first_tile": "Nat[$A]",
    "tiles": "Nat[$A]",
    "width": "Nat[$A]",
    "is_whole": "Bool[$A]",
    "span_start": "Nat[{lead}$N, {K}]",
    "slot_start": "Nat[$N, {K}]",
    "slots": "Nat[{lead}$L]",
    "reach": "Nat[$A, {K}]",
}
# The same for each part of a union, where `#` is 1 or 2.
PART = {
    "part_rows#": "Fin({T})[{lead}$N#, $R#]",
    "part_keys#": "Fin({S})[{lead}$N#, $C#]",
    "part_count#": "Nat[{lead}$N#]",
    "part_tile_of#": "Nat[{lead}$U#]",
    "part_row_of#": "Nat[{lead}$U#]",
    "part_span_start#": "Nat[{lead}$N#, {K}]",
    "part_slot_start#": "Nat[$N#, {K}]",
    "part_slots#": "Nat[{lead}$L#]",
    "part_reach#": "Nat[{K}]",
}
PARTS = {name.replace("#", n): of.replace("#", n) for n in "12" for name, of in PART.items()}
_ONLY_CHECKED = ("span_start", "slot_start", "slots", "reach")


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
    is_exact: bool  # a row sees every key of its spans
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
        is_deep = depth in ("exact", "all")
        finder = SpanFinder(row, key, self._sign_prover(), affine_only=not is_deep)
        spans = [] if depth == "none" else finder.cover(visible)
        self.is_exact = depth == "exact" and bool(spans) and finder.is_exact
        self.spans = sorted(spans or EVERYWHERE, key=lambda s: sorted(x.term.key for x in s))
        self.labels = row_labels(visible, row, key) if is_deep else []
        self.split = split_of(visible, row, key) if is_deep else None
        self.tables = PLAN if self.split is None else PLAN | PARTS
        key_labels = {limit.key_label for s in self.spans for limit in s if limit.kind == "label"}
        self.key_labels = sorted(key_labels, key=lambda label: label.key)

    def _sign_prover(self) -> Callable[[Term], bool]:
        problem = self.problem
        known = [fact for parameter in problem.parameters for fact in type_facts(parameter)]
        known += [c for a in "BHTS" for c in in_range(problem.indices[a], problem.sizes[a])]
        context = Context().assume(*known, *problem.mask_hypotheses)
        return cache(lambda term: prove_quickly(context, lt(0, term)) is not None)

    def proof(self) -> Proof:
        problem = self.problem
        imports = "import Schedules" + "\nimport Unions" * (self.split is not None)
        parts = [imports, *map(show_definition, problem.definitions.values())]
        if problem.real_parameters:
            text = "\n\n".join([*parts, self._named(self._dense_theorem())]) + "\n"
            return Proof(text, problem.fresh(self._title), (), (), False, ())
        generated = [*self._span_definitions(), *self._planner_inputs(), self._theorem()]
        text = "\n\n".join([*parts, *map(self._named, generated)]) + "\n"

        def fresh(names: Sequence[str]) -> tuple[str, ...]:
            return tuple(map(problem.fresh, names))

        def call(names: Sequence[str], arguments: Sequence[str], planner: str) -> PlannerCall:
            return PlannerCall(fresh(names), fresh(arguments), planner)

        planners = [
            call([f"label_begin{n}", f"label_end{n}"], [f"key_label{n}"], "label_spans")
            for n in range(len(self.key_labels))
        ]
        inputs = ["on_tiles", "span_low", "span_high", "spans_are_exact", "row_labels"]
        inputs += ["key_total", "scores_are_plain", "tile_height"]
        inputs += ["part1_on_tiles", "part2_on_tiles"] * (self.split is not None)
        planners.append(call(list(self.tables), inputs, "plan_tiles"))
        words = tuple(self._named(self._in_words(span)) for span in self.spans)
        labels = tuple(map(show, self.labels))
        return Proof(
            text, problem.fresh(self._title), tuple(planners), words, self.is_exact, labels
        )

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
        return self._own(f"${name}({', '.join([*self._arguments, *self._label_names()])})")

    @property
    def _arguments(self) -> list[str]:
        return [show(each) for each in self.problem.mask_parameters if not is_implicit(each)]

    @property
    def _split(self) -> str:
        return self._own(f"$split({', '.join(self._arguments)})")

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
        spans = ", ".join(map(self._span_call, ("span_low", "span_high")))
        claims = {"cover": f"covers({self._mask}, {spans}, {self._span_call('span_of')})"}
        claims |= {"fill": f"fills({self._mask}, {spans})"} if self.is_exact else {}
        return [
            "-- Row i sees only keys that lie in one of its spans.\n" + table("span_low", 0),
            table("span_high", 1),
            f"def $span_of {parameters} : Int[{self.lead}{T}, {S}] :=\n"
            f"  {self._tubes([*self.axes, 'T', 'S'], which)}",
            *[
                f"lemma $spans_{verb} {parameters}{self._label_hypotheses()} :\n"
                f"    {self._for_each_mask(claim)} := by\n  index"
                for verb, claim in claims.items()
            ],
        ]

    def _planner_inputs(self) -> list[str]:
        parameters, T, S = self._parameters(with_labels=False), self.size["T"], self.size["S"]
        lead, at, count = self.lead, self.at, len(self.labels)
        label = _choice([(f"$label == {n}", show(term)) for n, term in enumerate(self.labels)])
        labels = f"[{self._tubes('T', label)} for $label in range({count})]"

        def on_tiles(name: str, mask: str) -> str:
            cell = f"{mask}[$tile_rows[{at}$t, $r], $tile_keys[{at}$t, $c]]"
            tiles = f"[[[{cell} for $c in range($C)]\n    for $r in range($Q)] for $t in range($G)]"
            return (
                f"def ${name} {parameters}\n"
                f"    ($tile_rows : Fin({T})[{lead}$G, $Q]) ($tile_keys : Fin({S})[{lead}$G, $C]) :"
                f" Bool[{lead}$G, $Q, $C] :=\n  {self._tubes(self.axes, tiles)}"
            )

        of_parts = []
        if self.split is not None:
            split = self._tubes([*self.axes, "T", "S"], show(self.split))
            of_parts = [f"def $split {parameters} : Bool[{lead}{T}, {S}] :=\n  {split}"]
            for name, side in (("part1_on_tiles", True), ("part2_on_tiles", False)):
                of_parts.append(on_tiles(name, f"part({self._mask}, {self._split}, {side})"))
        return [
            "-- What the planner is given. The theorem holds whatever it returns.\n"
            + on_tiles("on_tiles", self._mask),
            *of_parts,
            f"def $row_labels {parameters} : Int[{lead}{count}, {T}] :=\n"
            f"  {self._tubes(self.axes, labels)}",
            *[
                f"def $key_label{n} {parameters} : Int[{lead}{S}] :=\n"
                f"  {self._tubes([*self.axes, 'S'], show(term))}"
                for n, term in enumerate(self.key_labels)
            ],
            f"def $key_total {parameters} : Int :=\n  {S}",
            f"def $spans_are_exact : Bool :=\n  {self.is_exact}",
            f"def $scores_are_plain : Bool :=\n  {self._is_plain}",
            "def $tile_height ($tile : Nat) : Nat :=\n  $tile",
            "def default_$tile : Nat :=\n  0",
        ]

    @property
    def _is_plain(self) -> bool:
        return self.problem.scores == Scores()

    def _bias(self) -> str | None:
        problem, T, S = self.problem, self.size["T"], self.size["S"]
        parts = []
        if problem.scores.alibi:
            offset = "" if T == S else f" + {S} - ({T})"
            parts.append(self._tubes("TS", f"-slopes[$h] * abs($i{offset} - $j)"))
        if problem.bias is not None:
            parts.append(show(problem.read(problem.bias, problem.bias_axes[:-2])))
        return " + ".join(parts) or None

    @property
    def _arrays(self) -> tuple[str, str, str]:
        """The queries, keys and values of one head."""
        group = f"$h // ({_bracketed(self.size['H'])} // $H_kv)"
        return "q[$b, $h]", f"k[$b, {group}]", f"v[$b, {group}]"

    def _scores(self) -> str:
        q, k, _ = self._arrays
        scores, bias = f"scale * ({q} @ {k}.T)", self._bias()
        scores = f"softcap * tanh({scores} / softcap)" if self.problem.scores.softcap else scores
        return scores if bias is None else f"{scores}\n        + ({bias})"

    def _specification(self) -> str:
        scores, logits, (q, k, v) = self.problem.scores, self._scores(), self._arrays
        if not scores.softcap and self._bias() is None:
            sink = ("_with_sink", ", sinks[$h]") if scores.sinks else ("", "")
            return f"attend{sink[0]}({q}, {k}, {v}, scale, {self._mask}{sink[1]})"
        if scores.sinks:
            return f"mix_with_sink({logits},\n        {v}, {self._mask}, sinks[$h])"
        return f"softmax(where({self._mask}, {logits}, -inf))\n        @ {v}"

    def _statement(self, more: Sequence[str], program: str, steps: Sequence[str]) -> str:
        """The theorem that masked attention is this program for each head."""
        problem, scores, hypotheses = self.problem, self.problem.scores, self.problem.hypotheses
        B, H, T, S = (self.size[axis] for axis in "BHTS")
        parameters = [
            show_parameters(problem.parameters, [*hypotheses], [*hypotheses.values()]),
            f"(q : Real[{B}, {H}, {T}, $d]) (k : Real[{B}, $H_kv, {S}, $d])"
            f" (v : Real[{B}, $H_kv, {S}, $e])",
            f"(scale : Real) ($heads : {_bracketed(H)} % $H_kv == 0)",
            f"(sinks : Real[{H}])" * scores.sinks,
            "(softcap : Real) ($cap_is_positive : 0 < softcap)" * scores.softcap,
            f"(slopes : Real[{H}])" * scores.alibi,
            *more,
        ]
        return (
            f"theorem ${self._title}\n    " + "\n    ".join(filter(None, parameters)) + " :\n"
            f"    {self._tubes('BH', self._specification())}\n"
            f"    = {self._tubes('BH', program)} := by\n  " + "\n  ".join(steps)
        )

    def _dense_theorem(self) -> str:
        return self._statement([], self._specification(), ["rfl"])

    def _tables(self, types: dict[str, str], only_run: bool = False) -> list[str]:
        """The tables of a plan for one batch row and head."""
        return [
            self._own(f"${name}") if "{lead}" in of else f"${name}"
            for name, of in types.items()
            if not (only_run and any(word in name for word in _ONLY_CHECKED))
        ]

    def _theorem(self) -> str:
        scores, bias, mask = self.problem.scores, self._bias(), self._mask
        sink = "sinks[$h]" if scores.sinks else "0"
        changes = [str(flag) for flag in (scores.softcap, bias is not None, scores.sinks)]
        changes += ["softcap" if scores.softcap else "0", sink, bias or self._tubes("TS", "0")]
        inputs = [*self._arrays, "scale", *changes, mask]
        mixed = [self._scores(), self._arrays[2], mask]
        span, *spans = map(self._span_call, ("span_of", "span_low", "span_high"))
        plan = [*spans, str(self.is_exact), *self._tables(PLAN)]

        checks = {"plan_checks": f"plan_is_sound({_listed([mask, *plan])})"}
        program = f"scheduled_attention({_listed([*inputs, *self._tables(PLAN, only_run=True)])})"
        rest = [f"exp({sink})" if scores.sinks else "0", str(self._is_plain), span]
        uses = [f"schedule_is_exact({_listed([*mixed, *rest, *plan])})"]
        if self.split is not None:
            parts = [*spans, *self._tables(PARTS)]
            checks["part_checks"] = f"parts_are_sound({_listed([mask, self._split, *parts])})"
            rest = [self._split, str(scores.sinks), sink, program, span]
            uses.append(f"parts_are_exact({_listed([*mixed, *rest, *parts])})")
            run = [*inputs, self._split, *self._tables(PARTS, only_run=True), program]
            program = f"attend_in_parts({_listed(run)})"

        indices = [f"${axis.lower()}" for axis in self.axes]
        own = ", ".join([*self._arguments, *self._label_names(), *indices])
        facts = [f"$covered := $spans_cover({own})"]
        facts += [f"$filled := $spans_fill({own})"] * self.is_exact
        facts += [f"$own_{name} := ${name}({', '.join(indices)})" for name in checks if indices]
        facts += [f"$as_a_whole := {use}" for use in uses[:-1]]

        sizes = {"T": self.size["T"], "S": self.size["S"], "K": len(self.spans), "lead": self.lead}
        tables = [f"(${name} : {of.format(**sizes)})" for name, of in self.tables.items()]
        more = [
            (self._label_tables() + self._label_hypotheses()).strip(),
            _listed(["($tile : Nat)", *tables], separator=" ", indent=4),
            *[f"(${name} : {self._for_each_mask(claim)})" for name, claim in checks.items()],
        ]
        steps = ["ext $b $h", *[f"have {fact}" for fact in facts], f"exact {uses[-1]}"]
        return self._statement(more, program, steps)


def _bracketed(size: str) -> str:
    return size if size.isalnum() else f"({size})"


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
