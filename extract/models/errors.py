"""The errors of working with whole models."""

from collections.abc import Iterator
from contextlib import contextmanager


class UnsupportedModel(ValueError):
    """A model is refused, because the result could differ from the stock model's."""

    def __init__(self, model: object, cause: str) -> None:
        self.architecture = architecture_of(model)
        super().__init__(f"the architecture `{self.architecture}` is not supported: {cause}")


def architecture_of(model: object) -> str:
    """The `model_type` of its config, or else the name of its module or class."""
    holders = (model, getattr(model, "args", None), getattr(model, "config", None))
    for holder in holders:
        if isinstance(name := getattr(holder, "model_type", None), str) and name:
            return name
    package, _, module = type(model).__module__.rpartition(".")
    return module if package == "mlx_lm.models" else type(model).__qualname__


@contextmanager
def needs_models_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in ("mlx_lm", "gguf"):
            raise
        message = f'{error.name} is not installed; in a clone of tubeproof: pip install ".[models]"'
        raise ModuleNotFoundError(message, name=error.name) from None
