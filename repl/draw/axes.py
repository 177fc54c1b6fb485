"""The label and colour of each size, and the label of any other term."""

from dataclasses import replace

from ...kernel import INT, Term, make, normal
from ...kernel.build import not_
from ...syntax import shape_of, show, simplify_size
from ...tactics.arithmetic import prove_quickly
from ...tactics.context import Context
from ...tactics.goals import Goal
from .tubes import Axes, Axis

# Orange and blue come first, as for the sequence and the embedding in the paper.
_COLOURS = ("#e07b00", "#1f6fd6", "#9440c9", "#1a9850", "#d62f4b", "#00959e", "#8c6239", "#d1439b")
_COLOURS += ("#7d8a00", "#55627a")


class Palette:
    """Equal sizes get one colour, in every picture that shares the palette."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        sizes = tuple(
            (name, simplify_size(value)) for name, value in goal.lets if value.type == INT
        )
        self._with_named_sizes = replace(goal, lets=sizes).with_lets
        self._axes: dict[Term, Axis] = {}
        self._settled: dict[tuple[Term, Context], Term] = {}
        for variable in goal.variables:  # colours go to the inputs' axes first, in their order
            self.axes(variable, goal.context)

    def show(self, term: Term) -> str:
        """A term in the goal's `let` names."""
        return show(self._goal.with_lets(term))

    def axis(self, size: Term, context: Context) -> Axis:
        size = simplify_size(self._settle(size, context))
        key = normal(size)
        if key not in self._axes:
            labels = (self.show(size), show(self._with_named_sizes(size)))
            self._axes[key] = Axis(min(labels, key=len), _COLOURS[len(self._axes) % len(_COLOURS)])
        return self._axes[key]

    def axes(self, term: Term, context: Context) -> Axes:
        return tuple(self.axis(size, context) for size in shape_of(term))

    def _settle(self, size: Term, context: Context) -> Term:
        """Drop the clamps of slices that stay in range: x[i:i + 1] then has the size 1."""
        if size.op not in ("ite", "add", "mul", "floordiv", "le", "lt"):
            return size
        if (size, context) not in self._settled:
            settled = make(size.op, *[self._settle(part, context) for part in size.args])
            if size.op == "ite":
                condition, yes, no = settled.args
                tie = make("le", *condition.args[::-1]) if {yes, no} == {*condition.args} else None
                if prove_quickly(context, condition):
                    settled = yes
                elif prove_quickly(context, tie or not_(condition)):
                    settled = no
            self._settled[size, context] = settled
        return self._settled[size, context]
