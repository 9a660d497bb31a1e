import doctest
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.docs import examples

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
SOURCES = {
    ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
    for base, package in [(ROOT, "robustkit"), (ROOT / "plugins", "robustkit_defaults")]
    for path in sorted((base / package).rglob("*.py"))
}


def run(page, folder):
    (folder / "tutorials").mkdir()
    for table in ROOT.glob("tutorials/*.csv"):
        shutil.copy(table, folder / "tutorials")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        [sys.executable, examples.__file__, page],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "100"},
        capture_output=True,
        encoding="utf-8",
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in sorted(PAGES) if examples.has_examples(page)], ids=lambda p: p.name
)
def test_page(page, tmp_path):
    done = run(page, tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "name", [name for name, path in SOURCES.items() if ">>> " in path.read_text(encoding="utf-8")]
)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example may register a component, which other tests must not see.
    registry = importlib.import_module("robustkit").default_registry()
    monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.testmod(importlib.import_module(name), optionflags=flags)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nx = 1\n```\n\n```python\nprint(x)\n```\n\n```text\n1\n```\n", None),
        ("<!-- file: a/b.txt -->\n```text\nhi\n```\n```python\nopen('a/b.txt')\n```\n", None),
        ("```python\nprint('a 1.25 b.\\nc')\n```\n```text\na 1.2... b.\n```\n", None),
        ("Prose.\n\n```python\n1 / 0\n```\n", 'page.md", line 4'),
        ("1. Step\n\n   ```python\n   1 / 0\n   ```\n", "ZeroDivisionError"),
        ("```python\nprint(1)\n```\n\n```text\n2\n```\n", "the example prints"),
        ("```bash\nrobustkit \\\n  no-such-command\n```\n", "exited with 2"),
        ("```bash\necho | robustkit no-such-command\n```\n", "exited with 2"),
        ("```sh\nrobustkit plugins\n```\n", "python or bash"),
    ],
)
def test_the_runner_notices_a_wrong_example(text, complaint, tmp_path):
    (tmp_path / "page.md").write_text(text)
    done = run(tmp_path / "page.md", tmp_path)
    assert bool(done.returncode) == bool(complaint)
    assert (complaint or "") in done.stderr
