"""Labelled data from files."""

import os
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs.validators import instance_of, optional
from numpy.random import Generator

from robustkit import studies
from robustkit.studies import Dataset
from robustkit_defaults.scenarios.mixture import is_count, is_share

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".npz")


@attrs.frozen(eq=False)
class Sample:
    """A data set, or in each replication another random part of it."""

    data: Dataset
    max_rows: int | None = None
    missing: float = 0.0

    def __call__(self, rng: Generator) -> Dataset:
        data = self._rows(rng)
        if not self.missing:
            return data
        holes = rng.random(data.X.shape) < self.missing
        return attrs.evolve(data, X=np.where(holes, np.nan, data.X))

    def _rows(self, rng: Generator) -> Dataset:
        labels = self.data.outliers
        if self.max_rows is None or len(labels) <= self.max_rows:
            return self.data
        # Keep the share of outliers, and at least one row of each class that there is.
        count = int(np.clip(round(self.max_rows * labels.mean()), labels.any(), self.max_rows - 1))
        outliers = rng.permutation(np.flatnonzero(labels))[:count]
        regular = rng.permutation(np.flatnonzero(~labels))[: self.max_rows - count]
        rows = np.sort(np.r_[outliers, regular])
        return Dataset(self.data.X[rows], labels[rows], given=self.data.given)


@attrs.frozen(eq=False)
class Split:
    """Inliers to fit on and other rows to score: as the file has them, or else drawn."""

    sample: Sample

    def __call__(self, rng: Generator) -> Dataset:
        data = self.sample(rng)
        if (train := data.given.get("train")) is not None:
            kept = np.sort(rng.permutation(len(train))[: self.sample.max_rows])
            return attrs.evolve(data, given={"train": train[kept]})
        regular = rng.permutation(np.flatnonzero(~data.outliers))
        fitted = np.isin(np.arange(len(data.outliers)), regular[::2])
        return Dataset(data.X[~fitted], data.outliers[~fitted], given={"train": data.X[fitted]})


@attrs.frozen(eq=False)
class Files:
    """A labelled table or .npz file, or each one in a folder.

    See `robustkit.studies.read_dataset` for `labels`, `outlier`, `text` and `reading`. Data with
    more than `max_rows` rows is sampled anew in each replication, keeping its share of outliers.
    A share `missing` of the cells is removed at random.
    With `novelty`, methods are fitted on inliers and score others: a random half of the
    inliers, unless the file has a split of its own.
    """

    path: str = attrs.field(converter=os.fspath)
    labels: str | None = attrs.field(default=None, validator=optional(instance_of(str)))
    outlier: str | float | None = None
    text: str | None = attrs.field(default=None, validator=optional(instance_of(str)))
    max_rows: int | None = attrs.field(default=None, validator=optional(is_count))
    reading: dict[str, Any] | None = None
    missing: float = attrs.field(default=0.0, validator=is_share)
    novelty: bool = attrs.field(default=False, validator=instance_of(bool))

    def parts(self) -> dict[str, Sample | Split]:
        paths = self._paths()
        stems = [path.stem for path in paths]
        return {
            path.stem if stems.count(path.stem) == 1 else path.name: self._read(path)
            for path in paths
        }

    def __call__(self, rng: Generator) -> Dataset:
        if len(paths := self._paths()) > 1:
            raise ValueError(f"{self.path} holds {len(paths)} data sets; take one of parts()")
        return self._read(paths[0])(rng)

    def _read(self, path: Path) -> Sample | Split:
        named: dict[str, Any] = {"labels": self.labels, "outlier": self.outlier, "text": self.text}
        if self.missing and self.text is not None:
            raise ValueError("texts have no cells to remove; leave out missing")
        data = studies.read_dataset(path, **named, novelty=self.novelty, **self.reading or {})
        sample = Sample(data, self.max_rows, self.missing)
        return Split(sample) if self.novelty else sample

    def _paths(self) -> list[Path]:
        folder = Path(self.path)
        if not folder.is_dir():
            return [folder]
        paths = [
            path
            for path in sorted(folder.iterdir())
            if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$"))
        ]
        if not paths:
            raise ValueError(f"the folder {folder} has no file that ends in {', '.join(_SUFFIXES)}")
        return paths
