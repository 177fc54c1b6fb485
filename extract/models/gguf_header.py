"""A GGUF file's metadata, under the names that a config.json has for it."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from gguf import GGUFReader, GGUFValueType

_CONFIG_NAMES = {
    "block_count": "num_hidden_layers",
    "embedding_length": "hidden_size",
    "feed_forward_length": "intermediate_size",
    "expert_feed_forward_length": "moe_intermediate_size",
    "expert_used_count": "num_experts_per_tok",
    "full_attention_interval": "full_attention_interval",
    "attention.head_count": "num_attention_heads",
    "attention.head_count_kv": "num_key_value_heads",
    "attention.key_length": "head_dim",
    "attention.sliding_window": "sliding_window",
    "attention.sliding_window_pattern": "sliding_window_pattern",
}
_LLAMA4_CHUNK = 8192  # which its GGUF files do not state
_LONG_ARRAY = 4096  # longer ones hold the vocabulary


class _HeaderReader(GGUFReader):
    """Skips the vocabulary, which takes seconds to read, and the tensors, which may be missing."""

    def _get_field_parts(self, orig_offs: int, raw_type: int) -> Any:
        if raw_type != GGUFValueType.ARRAY:
            return super()._get_field_parts(orig_offs, raw_type)
        item = GGUFValueType(self._get(orig_offs, np.uint32)[0])
        count = int(self._get(orig_offs + 4, np.uint64)[0])
        if count <= _LONG_ARRAY:
            return super()._get_field_parts(orig_offs, raw_type)

        size = 12
        if item == GGUFValueType.STRING:
            length = struct.Struct("<Q" if self.endianess.name == "LITTLE" else ">Q")
            data = self.data.data
            for _ in range(count):
                size += 8 + length.unpack_from(data, orig_offs + size)[0]
        else:
            size += count * np.dtype(self.gguf_scalar_to_np[item]).itemsize
        return size, [], [], []

    def _build_tensor_info(self, offs: int, count: int) -> Any:
        if offs > len(self.data):
            raise ValueError("the metadata is cut short")
        return offs, []


def read_as_config(path: Path) -> dict[str, Any]:
    try:
        fields = _HeaderReader(path).fields
        if "general.architecture" not in fields:
            raise ValueError("it names no architecture, as is so for all but the first of a split")
        name = fields["general.architecture"].contents()
        keys = [key for key in fields if key.startswith(f"{name}.")]
        stated = {key.removeprefix(f"{name}."): fields[key].contents() for key in keys}
    except (ValueError, LookupError, OverflowError, RecursionError, struct.error) as error:
        cause = error if isinstance(error, ValueError) else "it is damaged or cut short"
        raise ValueError(f"the GGUF header cannot be read: {cause}") from None

    config = {new: stated[old] for old, new in _CONFIG_NAMES.items() if old in stated}
    if "attention.key_length_swa" in stated:
        config["global_head_dim"] = config.get("head_dim")
        config["head_dim"] = stated["attention.key_length_swa"]
    if name == "llama4" and config.get("sliding_window") != 0:
        config["attention_chunk_size"] = _LLAMA4_CHUNK
    return {"model_type": name, **config}
