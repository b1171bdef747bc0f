"""A self-contained HTML page of tables and figures."""

import base64
from dataclasses import dataclass

import jinja2

from ng_ofs.report.text_tables import TextTable


@dataclass(frozen=True)
class Picture:
    title: str
    png: bytes
    note: str = ""

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Heading:
    title: str
    note: str = ""


Block = TextTable | Picture | Heading


def render(title: str, lead: str, blocks: list[Block], headline: str = "", links: dict[str, str] | None = None) -> str:
    """Return the page. `links` holds the text of a link to each file that lies beside it."""
    loader = jinja2.PackageLoader("ng_ofs.report")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template("page.html").render(
        title=title, headline=headline, lead=lead, links=links or {}, blocks=blocks
    )
