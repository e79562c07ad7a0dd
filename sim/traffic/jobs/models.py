"""The sizes of a transformer, and the parameters that follow from them."""

from typing import NamedTuple


class Model(NamedTuple):
    layers: int
    hidden: int
    feed_forward: int
    heads: int
    kv_heads: int
    vocabulary: int
    context: int
    is_gpt: bool = False
    """GPT-2 and GPT-3 have biases and learnt positions. Llama has neither, and has a gate."""
    ties_embeddings: bool = False
    head_size: int = 0
    """0 is `hidden` / `heads`."""
    experts: int = 1
    chosen_experts: int = 1
    """For each token."""

    @property
    def attention_parameters(self) -> int:
        """Of one layer."""
        head_size = self.head_size or self.hidden // self.heads
        weights = 2 * (self.heads + self.kv_heads) * head_size * self.hidden
        return weights + 4 * self.hidden * self.is_gpt

    @property
    def feed_forward_parameters(self) -> int:
        """Of one layer's feed-forward block, or of one expert in it."""
        if self.is_gpt:
            return 2 * self.hidden * self.feed_forward + self.feed_forward + self.hidden
        return 3 * self.hidden * self.feed_forward

    @property
    def expert_parameters(self) -> int:
        """Those that expert parallelism spreads out."""
        return self.layers * self.experts * self.feed_forward_parameters * (self.experts > 1)

    @property
    def parameters(self) -> int:
        norms = (2 * self.layers + 1) * self.hidden * (1 + self.is_gpt)
        embedded = self.vocabulary * (2 - self.ties_embeddings) + self.context * self.is_gpt
        router = self.hidden * self.experts * (self.experts > 1)
        layer = self.attention_parameters + router + self.experts * self.feed_forward_parameters
        return self.layers * layer + embedded * self.hidden + norms

    @property
    def active_parameters(self) -> int:
        """Those that one token meets."""
        unchosen = self.experts - self.chosen_experts
        return self.parameters - self.layers * unchosen * self.feed_forward_parameters


# From Brown et al. (2020), with the vocabulary of Narayanan et al. (2021); from Grattafiori et
# al. (2024); and from Jiang et al. (2024).
MODELS = {
    "gpt3-175b": Model(96, 12_288, 49_152, 96, 96, 51_200, 2048, is_gpt=True, ties_embeddings=True),
    "llama3-70b": Model(80, 8192, 28_672, 64, 8, 128_256, 8192),
    "mixtral-8x7b": Model(32, 4096, 14_336, 32, 8, 32_000, 32_768, experts=8, chosen_experts=2),
}
