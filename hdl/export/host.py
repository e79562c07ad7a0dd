"""The registers' description as a C header and as a table."""

from ...golden_model.node.registers import Event, Kind, Register


def _values(register: Register) -> str:
    first, last = register.allowed[0], register.allowed[-1]
    if register.kind is Kind.CONSTANT:
        return f"{first:#010x}" if first >> 16 else str(first)
    if first == 0 and last.bit_count() == register.bits:
        return f"{register.bits} bit{'s' * (register.bits > 1)}"
    return f"{first} to {last}"


def c_header(registers: list[Register], module: str) -> str:
    prefix = module.upper()
    lines = [
        f"/* The registers of {module}, as byte offsets. Write whole 32-bit words.",
        " * A setting can be written only while ENABLE is 0, and starts at its _MIN. */",
        f"#ifndef {prefix}_H",
        f"#define {prefix}_H",
    ]
    for register in registers:
        name = f"{prefix}_{register.name.upper()}"
        lines += ["", f"/* {register.text} ({register.kind.value}) */"]
        lines.append(f"#define {name} {register.address:#05x}u")
        if register.kind is Kind.CONSTANT:
            lines.append(f"#define {name}_VALUE {_values(register)}u")
        elif register.kind is Kind.SETTING:
            lines.append(f"#define {name}_MIN {register.allowed[0]}u")
            lines.append(f"#define {name}_MAX {register.allowed[-1]}u")
    lines += ["", "/* The bits of EVENTS and IRQ_ENABLE */"]
    lines += [f"#define {prefix}_EVENT_{event.name} {event.value:#04x}u" for event in Event]
    return "\n".join([*lines, "", "#endif", ""])


def markdown_table(registers: list[Register]) -> str:
    rows = [("Offset", "Register", "Kind", "Values", "Meaning"), ("---",) * 5]
    rows += [
        (f"{each.address:#05x}", f"`{each.name}`", each.kind.value, _values(each), each.text)
        for each in registers
    ]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
