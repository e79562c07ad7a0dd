"""A model's sizes, from the config.json of Hugging Face's Transformers."""

from pathlib import Path
from typing import Any

from ....golden_model.errors import InputError
from ..jobs.models import Model
from .json_file import read_json_object
from .text import excerpt

_FAMILIES = ("gpt2", "llama", "mistral", "mixtral")
_MOST_LAYERS, _MOST_SIZE = 10**4, 10**8


def read_model(path: Path) -> Model:
    config = read_json_object(path / "config.json" if path.is_dir() else path)
    try:
        family = config.get("model_type")
        if family not in _FAMILIES:
            found = "has no model_type" if family is None else f"is a {excerpt(str(family))}"
            raise InputError(f"it {found}; the known types are {', '.join(_FAMILIES)}")
        model = _gpt(config) if family == "gpt2" else _llama(config, family == "mixtral")
        if not model.head_size and model.hidden % model.heads:
            raise InputError(
                f"its {model.heads} heads do not divide the hidden size {model.hidden}"
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return model


def _size(
    config: dict[str, Any], key: str, default: int | None = None, most: int = _MOST_SIZE
) -> int:
    value = config.get(key)
    if value is None:
        if default is None:
            raise InputError(f"it has no {key}")
        return default
    if type(value) not in (int, float) or not 1 <= value <= most or value % 1:
        raise InputError(
            f"{key} must be a whole number from 1 to {most:,}, not {excerpt(str(value))}"
        )
    return int(value)


def _truth(config: dict[str, Any], key: str, default: bool) -> bool:
    value = config.get(key, default)
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {excerpt(str(value))}")
    return value


def _gpt(config: dict[str, Any]) -> Model:
    hidden, heads = _size(config, "n_embd"), _size(config, "n_head")
    return Model(
        layers=_size(config, "n_layer", most=_MOST_LAYERS),
        hidden=hidden,
        feed_forward=_size(config, "n_inner", 4 * hidden),
        heads=heads,
        kv_heads=heads,
        vocabulary=_size(config, "vocab_size"),
        context=_size(config, "n_positions"),
        is_gpt=True,
        ties_embeddings=_truth(config, "tie_word_embeddings", True),
    )


def _llama(config: dict[str, Any], has_experts: bool) -> Model:
    for key in ("attention_bias", "mlp_bias"):
        if _truth(config, key, False):
            raise InputError(
                f"{key} is not modelled; set it to false, which changes the sizes little"
            )
    heads = _size(config, "num_attention_heads")
    experts = _size(config, "num_local_experts") if has_experts else 1
    return Model(
        layers=_size(config, "num_hidden_layers", most=_MOST_LAYERS),
        hidden=_size(config, "hidden_size"),
        feed_forward=_size(config, "intermediate_size"),
        heads=heads,
        kv_heads=_size(config, "num_key_value_heads", heads, most=heads),
        vocabulary=_size(config, "vocab_size"),
        context=_size(config, "max_position_embeddings", 8192),
        ties_embeddings=_truth(config, "tie_word_embeddings", False),
        head_size=_size(config, "head_dim", 0),
        experts=experts,
        chosen_experts=_size(config, "num_experts_per_tok", most=experts) if has_experts else 1,
    )
