"""A RAM with a word for each ToR."""

from amaranth import Module, Value

from ..pipeline import Write, banked_ram, pick, register

READ_CYCLES = 2

_ROW_BITS = 4
"""The depth of one LUT RAM."""


def table(m: Module, name: str, write: Write, read_address: Value) -> Value:
    """The word that was at `read_address` READ_CYCLES ago."""
    bank_bits = max(0, len(write.address) - _ROW_BITS)
    banks = banked_ram(m, name, write, bank_bits, read_address[bank_bits:])
    words = [register(m, f"{name}_word_{index}", bank) for index, bank in enumerate(banks)]
    bank = register(m, f"{name}_bank", read_address[:bank_bits])
    return register(m, f"{name}_word", pick(bank, words))
