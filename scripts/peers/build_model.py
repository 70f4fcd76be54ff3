"""Downloads SmolLM2-135M-Instruct and writes it as one 8-bit GGUF file: build_model.py OUTPUT."""

import json
import sys
from pathlib import Path

import gguf
import ml_dtypes  # noqa: F401  (teaches numpy the bfloat16 of the weights)
import numpy as np
from huggingface_hub import hf_hub_download
from safetensors.numpy import load_file

REPOSITORY = "HuggingFaceTB/SmolLM2-135M-Instruct"
# Twice the window that it was trained for, so that Claude Code fits. Slower rotation keeps it coherent there.
WINDOW, ROTATION_SLOWED = 16_384, 3
EIGHT_BIT = gguf.GGMLQuantizationType.Q8_0


def download_json(name: str) -> dict:
    return json.loads(Path(hf_hub_download(REPOSITORY, name)).read_bytes())


def add_architecture(writer: gguf.GGUFWriter, config: dict) -> None:
    writer.add_file_type(gguf.LlamaFileType.MOSTLY_Q8_0)
    writer.add_context_length(WINDOW)
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_head_count(config["num_attention_heads"])
    writer.add_head_count_kv(config["num_key_value_heads"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"] * ROTATION_SLOWED)


def add_tokenizer(writer: gguf.GGUFWriter, config: dict) -> None:
    tokenizer = download_json("tokenizer.json")
    token_by_id = {number: token for token, number in tokenizer["model"]["vocab"].items()}
    control_ids = {token["id"] for token in tokenizer["added_tokens"]}
    ids = range(len(token_by_id))
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list([token_by_id[number] for number in ids])
    writer.add_token_types(
        [gguf.TokenType.CONTROL if number in control_ids else gguf.TokenType.NORMAL for number in ids]
    )
    writer.add_token_merges(tokenizer["model"]["merges"])
    writer.add_bos_token_id(config["bos_token_id"])
    writer.add_eos_token_id(config["eos_token_id"])
    writer.add_add_bos_token(False)
    writer.add_chat_template(download_json("tokenizer_config.json")["chat_template"])


def interleave_rotary_halves(weights: np.ndarray, heads: int) -> np.ndarray:
    """llama.cpp rotates neighbouring rows, where the original rotates the two halves of a head."""
    rows = np.arange(len(weights)).reshape(heads, 2, -1).transpose(0, 2, 1)
    return weights[rows.ravel()]


def add_tensors(writer: gguf.GGUFWriter, config: dict) -> None:
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    rotary_heads = {"q_proj": config["num_attention_heads"], "k_proj": config["num_key_value_heads"]}
    for original, stored in load_file(hf_hub_download(REPOSITORY, "model.safetensors")).items():
        weights = stored.astype(np.float32)
        if heads := rotary_heads.get(original.split(".")[-2]):
            weights = interleave_rotary_halves(weights, heads)
        name = names.get_name(original, try_suffixes=[".weight"])
        if weights.ndim > 1:
            writer.add_tensor(name, gguf.quantize(weights, EIGHT_BIT), raw_dtype=EIGHT_BIT)
        else:
            writer.add_tensor(name, weights)


def main(output: Path) -> None:
    config = download_json("config.json")
    unfinished = output.with_suffix(".partial")
    writer = gguf.GGUFWriter(unfinished, "llama")
    add_architecture(writer, config)
    add_tokenizer(writer, config)
    add_tensors(writer, config)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
    unfinished.rename(output)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
