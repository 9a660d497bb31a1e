import functools
from pathlib import Path

import pytest
import typer

_command_of = functools.cache(typer.main.get_command)


@pytest.fixture(autouse=True)
def _one_parser(monkeypatch):
    """Typer builds the parser anew for each run, which takes longer than a small fit."""
    monkeypatch.setattr(typer.main, "get_command", _command_of)


def pytest_itemcollected(item):
    if Path(__file__).parent not in item.path.parents:
        return
    # Awkward data draws many warnings. The laws that are about them record them.
    item.add_marker(pytest.mark.filterwarnings("ignore::UserWarning"))
