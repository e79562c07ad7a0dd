"""One self-contained HTML page of figures and tables."""

from base64 import b64encode
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined

from ...files import write_text
from ..result import Result
from ..settings.config import Config
from .repeat import changed_settings, spell
from .table import Table


class Chart(NamedTuple):
    """A drawing in SVG. One that has a form for narrow screens takes a whole row of the page."""

    description: str
    svg: bytes
    narrow_svg: bytes | None = None


class Tile(NamedTuple):
    label: str
    value: str
    note: str = ""


class Share(NamedTuple):
    """A part of a stacked bar."""

    label: str
    fraction: float
    amount: str
    colour: str


class Section(NamedTuple):
    title: str
    text: str
    figure: Path | None = None
    table: Table | None = None
    charts: Sequence[Chart] = ()
    shares: Sequence[Share] = ()
    command: str = ""
    settings: Sequence[tuple[str, str, bool]] = ()
    """Each setting's name, its value, and whether it is shown in bold."""


def settings_list(config: Config, without: Collection[str] = ()) -> list[tuple[str, str, bool]]:
    """The settings for a page. Those that differ from the defaults come first, and stand out."""
    changed, values = changed_settings(config), config.model_dump(exclude_none=True)
    keys = [key for key in changed | values if key not in without]
    return [(key, spell(key, values[key]), key in changed) for key in keys]


def provenance(results: list[Result]) -> str:
    versions = sorted({f"{each.version} (model {each.code_fingerprint})" for each in results})
    runs = "One run" if len(results) == 1 else f"{len(results)} runs"
    return f"{runs} of QPS-ToR {', '.join(versions)}."


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: list[Section],
    tiles: Sequence[Tile] = (),
    warnings: Sequence[str] = (),
) -> None:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    template = environment.from_string(Path(__file__).with_name("page.html.j2").read_text("utf-8"))
    page = template.render(
        title=title, lead=lead, sections=sections, tiles=tiles, warnings=warnings
    )
    write_text(path, page)
