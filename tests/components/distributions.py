"""Distributions that are visible to entry-point discovery without being installed."""


def write_distribution(folder, name, entry_points, modules=None):
    """Lay out what pip would: the metadata, and a file for each of `modules`."""
    info = folder / f"{name.replace('-', '_')}-1.2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    lines = [f"{key} = {module}\n" for key, module in entry_points.items()]
    (info / "entry_points.txt").write_text("".join(["[robustkit]\n", *lines]))
    for module, source in (modules or {}).items():
        (folder / f"{module}.py").write_text(source)
