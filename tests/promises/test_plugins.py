"""Plugins that were written against each release's manual, installed and used."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.promises import outputs
from tests.promises.inputs import STUDY_WITH_PLUGIN
from tests.promises.releases import FIRST, OFFERED, SECOND, THIRD

PROGRAMS = Path(__file__).with_name("programs")
ENTRY_POINTS = {FIRST: "plugin_10b23e1", SECOND: "plugin_ed3d8b9:Hooks", THIRD: "plugin_7c58603"}


def install(release, folder):
    metadata = folder / f"plugin_{release}-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: plugin-{release}\nVersion: 1\n"
    )
    (metadata / "entry_points.txt").write_text(
        f"[robustkit]\nplugin_{release} = {ENTRY_POINTS[release]}\n"
    )


@pytest.mark.slow
def test_installed_plugins(workspace, tmp_path):
    """They get a process of their own, as nothing takes a name out of the default registry."""
    script = [
        "import warnings, robustkit",
        "warnings.simplefilter('error', robustkit.PluginWarning)",
    ]
    for release in OFFERED:
        install(release, tmp_path)
        script += [f"import plugin_{release}", f"plugin_{release}.run()"]
    if THIRD in OFFERED:
        script += [
            "from robustkit.cli import main",
            f"assert main({STUDY_WITH_PLUGIN.split()}) == 0",
        ]
    path = [str(tmp_path), str(PROGRAMS), *filter(None, [os.environ.get("PYTHONPATH")])]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    if THIRD in OFFERED:
        assert outputs.read("own/results.csv").query("method == 'from_a_file'")["auroc"].min() == 1
