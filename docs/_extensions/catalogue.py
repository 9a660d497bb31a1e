"""The ``components`` directive: the defaults of one kind, read from the registry."""

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import robustkit


class Components(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        entries = robustkit.default_registry().entries(self.arguments[0])
        items = [
            _item(f"{e.name}({e.parameters})" if e.parameters else e.name, e.summary)
            for e in entries
            if e.distribution == "robustkit-kmrcd"
        ]
        if not items:
            raise self.error(f"no default component is of the kind {self.arguments[0]!r}")
        return [nodes.definition_list("", *items)]


def _item(spec: str, summary: str) -> nodes.definition_list_item:
    term = nodes.term("", "", nodes.literal(text=spec))
    return nodes.definition_list_item("", term, nodes.definition("", nodes.paragraph(text=summary)))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("components", Components)
    return {"parallel_read_safe": True}
