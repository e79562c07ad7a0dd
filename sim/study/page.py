"""One self-contained HTML page of figures and tables."""

from base64 import b64encode
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined

from ...files import write_text
from ..result import Result
from .table import Table


class Section(NamedTuple):
    title: str
    text: str
    figure: Path | None = None
    table: Table | None = None


def provenance(results: list[Result]) -> str:
    versions = sorted({f"{each.version} (model {each.code_fingerprint})" for each in results})
    return f"{len(results)} runs of QPS-ToR {', '.join(versions)}."


def write_page(path: Path, title: str, lead: str, sections: list[Section]) -> None:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda figure: b64encode(figure.read_bytes()).decode()
    template = environment.from_string(Path(__file__).with_name("page.html.j2").read_text("utf-8"))
    write_text(path, template.render(title=title, lead=lead, sections=sections))
