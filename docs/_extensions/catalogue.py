"""The ``components`` directive: a section for each kind, with its defaults."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import robustkit
from robustkit.components.discovery import OURS
from robustkit.components.kinds import KINDS, label


class Components(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return [_section(kind) for kind in KINDS]


def _section(kind: str) -> nodes.section:
    arguments, returns, purpose = KINDS[kind]
    title = f"{label(kind).capitalize()}s"
    introduction = nodes.paragraph(text=f"Each is {purpose}: ")
    introduction += nodes.literal(text=f"({arguments}) -> {returns}")
    entries = robustkit.default_registry().entries(kind)
    items = [_item(entry.form(), entry.summary) for entry in entries if entry.distribution == OURS]
    body = nodes.title(text=title), introduction, nodes.definition_list("", *items)
    return nodes.section("", *body, ids=[nodes.make_id(title)])


def _item(spec: str, summary: str) -> nodes.definition_list_item:
    term = nodes.term("", "", nodes.literal(text=spec))
    return nodes.definition_list_item("", term, nodes.definition("", nodes.paragraph(text=summary)))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("components", Components)
    return {"parallel_read_safe": True}
