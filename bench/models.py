"""Whole models: shared prefixes and packed documents on GPT-2, and windowed prefill.

python bench/models.py [prefix] [tree] [documents] [window]
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache, partial
from importlib import import_module
from itertools import product
from typing import Any, NamedTuple

import mlx.core as mx
import numpy as np
from harness import describe_machine, largest_difference, print_table, race
from mlx_lm import load
from mlx_lm.models.cache import make_prompt_cache, trim_prompt_cache

from tubeproof.extract.models import logits, patch, score

Sequences = Sequence[list[int]]
PREFILL_STEP = 2048  # mlx-lm's own
random = np.random.default_rng(0)


@cache
def gpt2() -> Any:
    model = load("openai-community/gpt2")[0]
    mx.eval(logits(model, [[1, 2], [1, 3]]))  # proving and compiling happen once in a process
    return model


def tokens(count: int) -> list[int]:
    return random.integers(0, 50_000, count).tolist()


def one_by_one(sequences: Sequences) -> list[mx.array]:
    results = []
    for sequence in sequences:
        results.append(gpt2()(mx.array([sequence]))[0])
        mx.eval(results[-1])
    return results


def with_cached_prefix(sequences: Sequences, shared: int) -> list[mx.array]:
    """mlx-lm's prompt cache. The prefix's logits are returned once, not copied for each."""
    model, cached = gpt2(), make_prompt_cache(gpt2())
    results = [model(mx.array([sequences[0][:shared]]), cache=cached)]
    for sequence in sequences:
        results.append(model(mx.array([sequence[shared:]]), cache=cached))
        mx.eval(results[-1])
        trim_prompt_cache(cached, len(sequence) - shared)
    return results


def padded_batch(sequences: Sequences) -> mx.array:
    longest = max(map(len, sequences))
    return gpt2()(mx.array([each + [0] * (longest - len(each)) for each in sequences]))


def operations(positions: Sequence[int], heads: int | None = None) -> int:
    """Multiply-adds for tokens at these positions, `heads` of which need logits (default: all)."""
    args = gpt2().args
    in_layers = 12 * args.n_embd**2 * len(positions) + 2 * args.n_embd * sum(
        p + 1 for p in positions
    )
    in_head = args.n_embd * args.vocab_size * (len(positions) if heads is None else heads)
    return args.n_layer * in_layers + in_head


def positions_from(start: int, sequences: Sequences) -> list[int]:
    return [p for each in sequences for p in range(start, len(each))]


def distinct_positions(sequences: Sequences) -> list[int]:
    return [len(p) - 1 for p in {tuple(s[: n + 1]) for s in sequences for n in range(len(s))}]


class Contender(NamedTuple):
    run: Callable[[], object]
    operations: int
    repeats: int = 1  # how many such runs the whole job is


def compare(
    title: str, ours: dict[str, Contender], baselines: dict[str, Contender]
) -> list[list[str]]:
    everyone = baselines | ours
    once = race({name: each.run for name, each in everyone.items()}, rounds=1)
    seconds = {name: once[name] * each.repeats for name, each in everyone.items()}
    rows = []
    for name, other in product(ours, baselines):
        speedup = seconds[other] / seconds[name]
        allowed = baselines[other].operations / ours[name].operations
        figures = [f"{each:.2f}" for each in (seconds[other], seconds[name], speedup, allowed)]
        rows.append([f"{title}: {name}", other, *figures, f"{speedup / allowed:.0%}"])
    return rows


def each_alone(sequences: Sequences, repeats: int = 1) -> Contender:
    """Of sequences that are equally long, one in `repeats` is enough to time."""
    work = operations(positions_from(0, sequences))
    return Contender(partial(one_by_one, sequences[::repeats]), work, repeats)


def sharing_baselines(sequences: Sequences, shared: int) -> dict[str, Contender]:
    work = operations([*range(shared), *positions_from(shared, sequences)])
    return {
        "each alone": each_alone(sequences, repeats=4),
        "cached prefix": Contender(partial(with_cached_prefix, sequences, shared), work),
    }


def on_tree(sequences: Sequences) -> dict[str, Contender]:
    work = operations(distinct_positions(sequences))
    return {"`logits`": Contender(partial(logits, gpt2(), sequences), work)}


def prefix() -> list[list[str]]:
    prompt, candidates = tokens(960), [tokens(64) for _ in range(8)]
    sequences = [prompt + each for each in candidates]
    work = operations(distinct_positions([each[:-1] for each in sequences]), heads=1 + 8 * 63)
    scoring = {"`score`": Contender(partial(score, gpt2(), prompt, candidates), work)}
    baselines = sharing_baselines(sequences, 960)
    return compare("P 960, s 64, n 8", on_tree(sequences) | scoring, baselines)


def tree() -> list[list[str]]:
    root, middles = tokens(256), [tokens(32) for _ in range(4)]
    sequences = [root + middle + tokens(16) for middle in middles for _ in range(4)]
    baselines = sharing_baselines(sequences, 256)
    return compare("tree 256, 4 × 32, 16 × 16", on_tree(sequences), baselines)


def documents() -> list[list[str]]:
    sequences = [tokens(round(n)) for n in np.geomspace(4, 96, 16)]
    work = operations([*range(96)] * len(sequences))
    baselines = {
        "each alone": each_alone(sequences),
        "padded batch": Contender(partial(padded_batch, sequences), work),
    }
    return compare("16 documents of 4 to 96", on_tree(sequences), baselines)


def prefill(model: Any, ids: mx.array, is_patched: bool) -> mx.array:
    """As mlx-lm's generation does it, which computes only the last logits."""
    with patch(model) if is_patched else nullcontext():
        cached = make_prompt_cache(model)
        for start in range(0, ids.shape[1] - 1, PREFILL_STEP):
            model(ids[:, :-1][:, start : start + PREFILL_STEP], cache=cached)
            mx.eval([each.state for each in cached])
        return model(ids[:, -1:], cache=cached)


def window() -> None:
    sizes = {"hidden_size": 256, "head_dim": 64, "num_attention_heads": 4, "vocab_size": 1024}
    sizes |= {"num_key_value_heads": 2}
    configs = {
        "gemma3_text": {"sliding_window": 512, "num_hidden_layers": 7, "intermediate_size": 1024},
        "gpt_oss": {
            "sliding_window": 128,
            "num_hidden_layers": 3,
            "layer_types": ["sliding_attention", "full_attention", "sliding_attention"],
            "intermediate_size": 256,
            "num_local_experts": 4,
            "num_experts_per_tok": 2,
        },
    }
    rows, ids = [], mx.array(random.integers(0, 1024, (1, 8192)))
    for name, config in configs.items():
        module = import_module(f"mlx_lm.models.{name}")
        model = module.Model(module.ModelArgs.from_dict({"model_type": name, **sizes, **config}))
        results = [prefill(model, ids[:, :1000], each) for each in (False, True)]
        mx.eval(results)
        seconds = race({p: partial(prefill, model, ids, p == "ours") for p in ("stock", "ours")}, 1)
        times = [f"{each:.2f}" for each in (*seconds.values(), seconds["stock"] / seconds["ours"])]
        rows.append([name, config["sliding_window"], *times, f"{largest_difference(*results):.0e}"])
    header = ["Prefill of 8192", "Window", "Stock (s)", "Patched (s)", "Speedup", "Difference"]
    print_table(header, rows)


def main() -> None:
    on_gpt2 = {"prefix": prefix, "tree": tree, "documents": documents}
    wanted = sys.argv[1:] or [*on_gpt2, "window"]
    if not set(wanted) <= {*on_gpt2, "window"}:
        sys.exit(__doc__)
    print(describe_machine(), end="\n\n")
    if rows := [row for name in wanted if name in on_gpt2 for row in on_gpt2[name]()]:
        header = ["GPT-2", "Against", "Its time (s)", "Ours (s)", "Speedup", "Allowed", "Share"]
        print_table(header, rows)
        print()
    if "window" in wanted:
        window()


if __name__ == "__main__":
    main()
