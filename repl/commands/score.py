"""Rank continuations of a prompt by a model's log-probability, computing the prompt once."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..cli import WRONG_CALL, CommandError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a folder or Hugging Face name for mlx-lm")
    parser.add_argument("prompt", metavar="PROMPT", help="text, or - for standard input")
    parser.add_argument(
        "candidates", metavar="CANDIDATE", nargs="*", help="text that follows it, spaces included"
    )
    parser.add_argument(
        "--candidates-file", metavar="FILE", help="more candidates: one a line, or a .json list"
    )
    parser.add_argument("--mean", action="store_true", help="rank by log-probability per token")
    parser.add_argument("--json", action="store_true", help="print a JSON line for each candidate")


def run(arguments: Namespace) -> int:
    texts = [*arguments.candidates, *_listed(arguments.candidates_file)]
    if not texts:
        raise CommandError("tube score: error: give at least one candidate", WRONG_CALL)
    if "" in texts:
        empty = f"candidate {texts.index('')} is empty"
        raise CommandError(f"tube score: error: {empty}", WRONG_CALL)
    prompt = sys.stdin.read() if arguments.prompt == "-" else arguments.prompt

    model, tokenizer = _load(arguments.model)
    from ...extract.models import UnsupportedModel, score

    try:
        context, candidates = _encode(tokenizer, prompt, texts)
        totals = [float(each) for each in score(model, context, candidates)]
    except UnsupportedModel as error:
        raise CommandError(f"{arguments.model}: error: {error}") from None
    except ValueError as error:
        raise CommandError(f"tube score: error: {error}", WRONG_CALL) from None

    means = [total / max(len(ids), 1) for total, ids in zip(totals, candidates, strict=True)]
    best = max(range(len(texts)), key=(means if arguments.mean else totals).__getitem__)
    if not arguments.json:
        print("  log-probability  per token  tokens  candidate")
    for n, (text, total, ids) in enumerate(zip(texts, totals, candidates, strict=True)):
        if arguments.json:
            row = {"candidate": text, "logprob": total, "tokens": len(ids), "best": n == best}
            print(json.dumps(row))
        else:
            print(
                f"{'*' if n == best else ' '} {total:15.4f}{means[n]:11.4f}{len(ids):8}  {text!r}"
            )
    return 0


def _listed(file: str | None) -> list[str]:
    if file is None:
        return []
    text = Path(file).read_text(encoding="utf-8-sig")
    if not file.endswith(".json"):
        return [line for line in text.split("\n") if line]
    try:
        texts = json.loads(text)
    except ValueError as error:
        raise CommandError(f"{file}: error: it is not JSON ({error})", WRONG_CALL) from None
    if not isinstance(texts, list) or not all(isinstance(each, str) for each in texts):
        raise CommandError(f"{file}: error: it must hold a list of strings", WRONG_CALL)
    return texts


def _load(name: str) -> tuple[Any, Any]:
    from ...extract.models.errors import needs_models_extra

    if name.startswith(("/", ".")) and not Path(name).is_dir():
        raise CommandError(f"{name}: error: there is no such folder", WRONG_CALL)
    try:
        with needs_models_extra():
            from mlx_lm import load
        model, tokenizer, *_ = load(name)
    except Exception as error:  # mlx-lm, transformers and the hub each have errors of their own
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise CommandError(f"{name}: error: cannot load the model: {cause}", WRONG_CALL) from None
    return model, tokenizer


def _encode(tokenizer: Any, prompt: str, texts: list[str]) -> tuple[list[int], list[list[int]]]:
    """Candidates are cut from the joined text, as some tokenizers add a space to each text."""
    for text in (prompt, *texts):
        text.encode()  # bytes that are not UTF-8 come from the command line as surrogates
    context, candidates = tokenizer.encode(prompt), []
    for text in texts:
        joined = tokenizer.encode(prompt + text)
        if len(joined) > len(context) and joined[: len(context)] == context:
            candidates.append(joined[len(context) :])
        else:
            candidates.append(tokenizer.encode(text, add_special_tokens=False))
    if not context and tokenizer.bos_token_id is not None:
        context = [tokenizer.bos_token_id]
    return context, candidates
