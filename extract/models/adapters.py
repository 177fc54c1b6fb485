"""Calls for the few modules of mlx-lm that cannot take one position for each batch row, or that
write attention out. Each computes what the stock module does, on a tree's cache.
"""

from collections.abc import Callable
from typing import Any

import mlx.core as mx

from .reach import FULL, Reach


class TooLong(ValueError):
    """A sequence has more tokens than the model has positions."""


def _gpt_bigcode(self: Any, inputs: mx.array, cache: list[Any]) -> mx.array:
    tree = cache[0]
    hidden, mask = self.wte(inputs) + self.wpe(tree.offset[:, None]), tree.mask(FULL)
    for layer in self.h:
        hidden = layer(hidden, mask, cache=tree)
    return self.ln_f(hidden)


def _llama4(self: Any, inputs: mx.array, cache: list[Any]) -> mx.array:
    tree, hidden = cache[0], self.embed_tokens(inputs)
    for layer in self.layers:
        reach = Reach("chunk", self.attention_chunk_size) if layer.self_attn.use_rope else FULL
        hidden = layer(hidden, tree.mask(reach), cache=tree)
    return self.norm(hidden)


def _llama4_attention(self: Any, x: mx.array, mask: Any, cache: Any) -> mx.array:
    q, k, v = _projections(self, x)
    if self.use_rope:
        q, k = (self.rope(each, offset=cache.offset) for each in (q, k))
    if self.use_qk_norm:
        q, k = (mx.fast.rms_norm(each, None, 1e-6) for each in (q, k))
    if self.attn_temperature_tuning and not self.use_rope:
        steps = mx.floor((cache.offset + 1) / self.floor_scale)[:, None, None, None]
        q = (q * (1 + self.attn_scale * mx.log(steps + 1))).astype(q.dtype)
    heads = mask.attend(q, *cache.update_and_fetch(k, v), self.scale)
    return self.o_proj(heads.reshape(len(x), 1, -1))


def _gemma2_attention(self: Any, x: mx.array, mask: Any, cache: Any) -> mx.array:
    q, k, v = _projections(self, x)
    q, k = (self.rope(each, offset=cache.offset) for each in (q, k))
    cap = self.attn_logit_softcapping
    heads = mask.attend(q, *cache.update_and_fetch(k, v), self.scale, softcap=cap)
    return self.o_proj(heads.reshape(len(x), 1, -1))


def _projections(self: Any, x: mx.array) -> list[mx.array]:
    layers = (self.q_proj, self.k_proj, self.v_proj)
    return [layer(x).reshape(len(x), -1, 1, self.head_dim) for layer in layers]


def _dynamic_rope(self: Any, x: mx.array, offset: mx.array) -> mx.array:
    # Past this length the base depends on the sequence's, so a prefix has no one result to share.
    if (longest := int(offset.max()) + 1) > self.max_position_embeddings:
        limit = f"the {self.max_position_embeddings} up to which dynamic RoPE scaling can share"
        raise TooLong(f"a sequence of {longest} tokens is longer than {limit}")
    return mx.fast.rope(
        x, self.dims, traditional=self.traditional, base=self.base, scale=1.0, offset=offset
    )


PACKED_CALLS: dict[str, Callable[..., mx.array]] = {
    "gemma2.Attention": _gemma2_attention,
    "gpt_bigcode.GPTBigCodeModel": _gpt_bigcode,
    "llama4.Attention": _llama4_attention,
    "llama4.LlamaModel": _llama4,
    "rope_utils.DynamicNTKScalingRoPE": _dynamic_rope,
}
