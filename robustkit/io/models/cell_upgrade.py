"""From format 2, in which the mixture of cells was a part, to the component that it now is."""

from typing import Any


def with_cell_component(layout: dict[str, Any]) -> None:
    """Rewrite the table of a stored layout, if it has one."""
    if (table := layout.get("table")) is None:
        return
    table["cell_model"], gross = _mixture(), table.pop("gross", 5.0)
    if (cells := table["cells"]) is not None:
        cells = _untagged(cells)
        for group in cells["numbers"]["groups"]["items"]:
            group["mixture"] = {
                name: group.pop(name) for name in ("weights", "means", "precisions")
            }
        table["cells"] = _mixture(state={"learned": cells | {"gross": gross}})


def _mixture(**state: Any) -> dict[str, Any]:
    origin = {"kind": "cell_model", "name": "mixture", "distribution": "robustkit-kmrcd"}
    component = {"$type": "component", **origin, "parameters": {"flags_numbers": True}, **state}
    return {"$type": "cell_model", "name": "mixture(flags_numbers=True)", "component": component}


def _untagged(node: Any) -> Any:
    if isinstance(node, list):
        return list(map(_untagged, node))
    if not isinstance(node, dict):
        return node
    return {key: _untagged(item) for key, item in node.items() if key != "$type" or item == "tuple"}
