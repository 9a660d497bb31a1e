"""The order in which a newcomer should read the tutorials. One not listed here comes last."""

from pathlib import Path

_TOPICS = (
    "non_elliptical",
    "penguins",
    "swap_components",
    "wide_data",
    "text",
    "objects",
    "classification",
    "denoising",
    "million_rows",
    "study",
    "write_a_plugin",
)


class ReadingOrder:
    def __init__(self, folder: str) -> None:
        self._ranks = {f"plot_{topic}": rank for rank, topic in enumerate(_TOPICS)}

    def __call__(self, file: str) -> tuple[int, str]:
        return self._ranks.get(Path(file).stem, len(_TOPICS)), file
