"""The core names our components in the table of presets alone."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import robustkit
from robustkit.components.interfaces import KERNEL_MEMBERS

CORE = Path(robustkit.__file__).parent
#: The table; and the upgrades of saved models, which must name what those models were made with.
EXEMPT = {"components/presets.py", "io/models/upgrades.py", "io/models/cell_upgrade.py"}
#: These call the registry, or hand it a setting.
LOOKUPS = {"build", "build_scaler", "ours", "find", "resolve", "set_params"}
STEPS = ("kernel", "context", "scaler", "screen", "initial_estimator", "refinement", "cell_model")
STEPS += ("regularization", "reweighting", "calibration", "cutoff", "grouping", "batch_check")
OUR_NAMES = {
    entry.name
    for entry in robustkit.Registry().entries()
    if entry.distribution == "robustkit-kmrcd" and entry.kind in (*STEPS, "preimage")
}


def texts(node):
    constants = (part for part in ast.walk(node) if isinstance(part, ast.Constant))
    return [part.value for part in constants if isinstance(part.value, str)]


def is_lookup(node):
    if isinstance(node, ast.Call):
        return ast.unparse(node.func).split(".")[-1] in LOOKUPS
    return isinstance(node, ast.Compare) and re.search(r"\.name\b", ast.unparse(node))


def named_components(source):
    """Names that are looked up, that a component's name is compared with, or that are qualified."""
    for node in filter(is_lookup, ast.walk(tree := ast.parse(source))):
        yield from (text for text in texts(node) if text.partition("(")[0] in OUR_NAMES)
    yield from (text for text in texts(tree) if text.startswith("robustkit-kmrcd:"))


def test_the_search_finds_what_it_is_for():
    source = 'build(Kind, ours("mad"))\ncutoff.name != "auto"\nx = "robustkit-kmrcd:robust"\n"rbf"'
    assert set(named_components(source)) == {"mad", "auto", "robustkit-kmrcd:robust"}


def test_the_core_names_no_component_outside_the_presets():
    found = {
        name: list(named_components(path.read_text(encoding="utf-8")))
        for path in CORE.rglob("*.py")
        if (name := path.relative_to(CORE).as_posix()) not in EXEMPT
    }
    assert not {name: components for name, components in found.items() if components}


def members_of(protocol):
    return {name for name in [*protocol.__annotations__, *vars(protocol)] if name[0] != "_"}


def test_wrappers_pass_on_every_member_that_a_kernel_may_have():
    assert members_of(robustkit.KernelMembers) == set(KERNEL_MEMBERS)


@pytest.mark.parametrize(
    ("kind", "protocol"),
    [
        ("kernel", robustkit.KernelMembers),
        ("scaler", robustkit.ScalerMembers),
        ("cutoff", robustkit.CutoffMembers),
        ("cell_model", robustkit.CellModelMembers),
        ("preimage", robustkit.PreimageSolverMembers),
    ],
)
def test_our_components_take_the_arguments_that_their_protocols_declare(kind, protocol):
    pairs = [
        (getattr(entry.factory, name), getattr(protocol, name))
        for entry in robustkit.Registry().entries(kind)
        for name in members_of(protocol)
        if inspect.isfunction(getattr(entry.factory, name, None))
    ]
    assert pairs
    for ours, declared in pairs:
        inspect.signature(ours).bind(*inspect.signature(declared).parameters)
