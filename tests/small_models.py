"""Small, randomly initialised models of mlx-lm's own classes, and their stock results."""

from importlib import import_module

import mlx.core as mx
import numpy as np

VOCABULARY, WINDOW, LAYERS, WIDTH = 61, 5, 4, 32
SLIDING, FULL = "sliding_attention", "full_attention"

# The names that mlx-lm's configs have for each value.
_NAMES = {
    VOCABULARY: "vocab_size vocab_size_per_layer_input",
    WINDOW: "sliding_window sliding_window_size attention_chunk_size attention_window_size",
    WIDTH: "hidden_size hidden_dim n_embd d_model model_dim dim_model_base",
    48: """intermediate_size intermediate_size_mlp moe_intermediate_size n_inner
        ff_intermediate_size shared_expert_intermediate_size shared_intermediate_size
        ffn_hidden_size share_expert_dim""",
    256: "max_position_embeddings n_positions n_ctx block_size",
    8: """head_dim global_head_dim v_head_dim swa_head_dim swa_v_head_dim rotary_dim kv_channels
        hidden_size_per_layer_input kv_lora_rank q_lora_rank qk_rope_head_dim qk_nope_head_dim
        state_size time_step_rank""",
    4: """num_hidden_layers num_layers n_layer n_layers num_transformer_layers num_attention_heads
        num_heads n_head n_heads swa_num_attention_heads num_experts num_local_experts
        n_routed_experts moe_num_experts conv_kernel""",
    2: """num_key_value_heads num_kv_heads n_kv_heads num_attention_groups swa_num_key_value_heads
        num_experts_per_tok moe_topk moe_top_k sliding_window_pattern cla_share_factor""",
    1: """n_shared_experts num_shared_experts num_shared_expert n_group topk_group
        decoder_sparse_step first_k_dense_replace interleave_moe_layer_step""",
    1e-5: "rms_norm_eps layer_norm_epsilon layer_norm_eps layernorm_epsilon norm_eps",
    1e4: "rope_theta swa_rope_theta rotary_emb_base",
    1.5: """routed_scaling_factor logits_scaling attention_multiplier embedding_multiplier
        residual_multiplier scale_depth scale_emb""",
    0.5: "rotary_pct",
    None: "rope_scaling",
}
_COMMON = {name: value for value, names in _NAMES.items() for name in names.split()}
_COMMON |= dict.fromkeys(("attention_bias", "mlp_bias", "use_bias", "tie_word_embeddings"), False)
_COMMON |= dict.fromkeys(("norm_topk_prob", "use_qk_norm", "qk_norm", "use_qkv_bias"), True)
_COMMON |= {"layer_types": [SLIDING, FULL] * 2, "mlp_only_layers": [], "partial_rotary_factor": 0.5}

_ROPE = {"rope_type": "default", "rope_theta": 1e4}
_OWN = {
    "apertus": {"post_norm": False},
    "cohere": {"use_qk_norm": False},
    "dbrx": {
        "attn_config": {"kv_n_heads": 2, "clip_qkv": 8, "rope_theta": 1e4},
        "ffn_config": {"ffn_hidden_size": 48, "moe_num_experts": 4, "moe_top_k": 2},
    },
    "exaone4": {"sliding_window_pattern": "LLLG"},
    "exaone_moe": {"is_moe_layer": [False, True] * 2},
    "gemma4_text": {"num_hidden_layers": 6, "num_kv_shared_layers": 2, "layer_types": None},
    "gpt2": {"num_key_value_heads": 4},
    "gpt_bigcode": {"num_key_value_heads": 1},
    "gpt_neox": {"num_key_value_heads": 4},
    "hunyuan": {"use_mixed_mlp_moe": True, "use_cla": True},
    "llama4": {"num_experts_per_tok": 1, "floor_scale": 4},
    "llama4_text": {"no_rope_layers": [1, 1, 1, 0]},
    "mamba": {"use_conv_bias": True},
    "mimo_v2_flash": {
        "hybrid_layer_pattern": [1, 0] * 2,
        "moe_layer_freq": [0, 1] * 2,
        "add_swa_attention_sink_bias": True,
        "add_full_attention_sink_bias": False,
        "topk_method": "noaux_tc",
        "scoring_func": "sigmoid",
    },
    "ministral3": {
        "rope_parameters": {
            **_ROPE,
            "llama_4_scaling_beta": 0.3,
            "original_max_position_embeddings": 4,
        }
    },
    "nemotron": {"hidden_act": "relu2"},
    "openelm": {
        "ffn_dim_divisor": 8,
        "num_query_heads": [4] * 4,
        "num_kv_heads": [2] * 4,
        "ffn_multipliers": [1.0] * 4,
    },
    "phi3small": {"dense_attention_every_n_layers": 2, "gegelu_limit": 20.0},
}
_WRAPPED = {
    "gemma3": "gemma3_text",
    "gemma4": "gemma4_text",
    "llama4": "llama4",
    "mistral3": "llama",
}


def config_of(name, **changes):
    inner = _WRAPPED.get(name, name)
    config = {**_COMMON, "model_type": inner, **_OWN.get(inner, {}), **changes}
    return {**config, "model_type": name, "text_config": config}


def build(name, **changes):
    module = import_module(f"mlx_lm.models.{name}")
    mx.random.seed(0)
    model = module.Model(module.ModelArgs.from_dict(config_of(name, **changes)))
    for part in model.modules():
        for key in ("sinks", "attention_sink_bias"):
            if key in part:
                part[key] = mx.random.normal(part[key].shape)
    model.eval()
    return model


def random_tokens(count, seed=0):
    return np.random.default_rng(seed).integers(0, VOCABULARY, count).tolist()


def branching_sequences():
    """A tree deeper than the window, a duplicate, a prefix, one token, and a stranger."""
    root, left, right, leaf = (random_tokens(n, seed=n) for n in (7, 6, 3, 4))
    tree = [root + left + leaf, root + right, root + left + right, root + right, root[:4]]
    return [*tree, root[:1], left + root]


def stock_logits(model, sequence):
    return model(mx.array([sequence]))[0]


def error(ours, stock):
    """The largest difference, as a share of the largest stock value."""
    assert (ours.shape, ours.dtype) == (stock.shape, stock.dtype)
    return float(mx.abs(ours - stock).max() / mx.abs(stock).max())
