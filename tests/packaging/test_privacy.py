"""Outside the folders that define estimators, an estimator is used by its public names."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]
ESTIMATORS = [ROOT / "robustkit" / name for name in ("detection", "denoising", "prediction")]
DEFINING = {
    ROOT / "robustkit/components/settings.py",
    *(path for folder in ESTIMATORS for path in folder.glob("*.py")),
}


def nodes(source):
    return list(ast.walk(ast.parse(source)))


def private_names():
    """The private methods of the estimators, and whatever they keep privately."""
    found = set()
    for path in DEFINING:
        for node in nodes(path.read_text(encoding="utf-8")):
            if isinstance(node, ast.ClassDef):
                found |= {item.name for item in node.body if isinstance(item, ast.FunctionDef)}
                found |= {item.attr for item in ast.walk(node) if isinstance(item, ast.Attribute)}
    return {name for name in found if name.startswith("_") and not name.startswith("__")}


def reaches(source, names):
    """The lines that use one of the names on another object than ``self``, or by ``getattr``."""
    for node in nodes(source):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls"):
            used = [node.attr]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            used = [argument.value for argument in node.args if isinstance(argument, ast.Constant)]
        else:
            continue
        if names.intersection(used):
            yield node.lineno


def test_the_search_finds_what_it_is_for():
    source = 'model._fitting()\nself._fitting()\ngetattr(model, "_input")\nmodel.model_'
    assert sorted(reaches(source, private_names())) == [1, 3]


def test_no_other_module_uses_a_private_name_of_an_estimator():
    paths = [*ROOT.glob("robustkit/**/*.py"), *ROOT.glob("plugins/robustkit_defaults/**/*.py")]
    names = private_names()
    assert not [
        f"{path.relative_to(ROOT)}:{line}"
        for path in paths
        if path not in DEFINING and path.parent.parent not in ESTIMATORS
        for line in reaches(path.read_text(encoding="utf-8"), names)
    ]
