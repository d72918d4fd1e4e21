"""The folder of ``--out``. It holds one whole result, and the user's own files stay as they are."""

import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from capture_models._shared.files import check_replaceable, opening_of, write_whole
from capture_models._shared.interrupts import held_interrupt
from capture_models.errors import ModelError

PRINTOUT = "report.txt"
# The printout's last line. It says which files the next result may replace.
_LISTING = "Files of this result: "
_PLOTS = (
    "posterior|trace|estimates|by_occasion|survival|transitions|depletion|density|detection|traps"
)
OF_FIT = rf"(summary|covariance)\.csv|fit\.nc|({_PLOTS})\.png"
OF_COMPARISON = r"(comparison|average)\.csv|(comparison|survival)\.png"
OF_COMPARED_FITS = r"\d+_\w+\.nc"
_OF_FLAGS = r"(density|widened|prediction_\d+|survival|survival_curve|life_expectancy)\.csv"
# Without a listing, the files of one result are those written within these seconds of its printout.
_TOGETHER = 120


@dataclass(frozen=True)
class Folder:
    path: Path
    inputs: Collection[Path]  # the files that the command reads

    def prepare(self, names: str) -> None:
        """Make it, and refuse now if a file whose name fits this pattern is in the way."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with self._draft():
                pass
        except OSError as error:
            raise ModelError(
                f"Cannot write in {self.path}: {error.strerror}. Give --out another folder."
            ) from error
        earlier = self._earlier_result()
        for file in sorted(self.path.iterdir()):
            if file.name == PRINTOUT or re.fullmatch(names, file.name):
                self._check(file, earlier)

    @contextmanager
    def new_result(self, printout: str, beside: Path | None) -> Iterator[Path]:
        """Yields where to write. If that succeeds, those files take the earlier result's place.

        `beside` is a file that will be written afterwards, and may be in this folder.
        """
        with self._draft() as draft:
            yield Path(draft)
            new, earlier = sorted(x.name for x in Path(draft).iterdir()), self._earlier_result()
            kept = {name for name in earlier if self._is_input(self.path / name)}
            if beside and beside.resolve().parent == self.path.resolve():
                kept.add(beside.name)
            listing = _LISTING + ", ".join(sorted({*new, *kept, PRINTOUT}))
            write_whole(
                Path(draft, PRINTOUT), f"{printout}\n\n{listing}\n".encode(errors="replace")
            )
            for name in [*new, PRINTOUT]:
                self._check(self.path / name, earlier)
            with held_interrupt():
                for name in [*new, PRINTOUT]:
                    Path(draft, name).replace(self.path / name)
                for name in earlier - {*new, *kept, PRINTOUT}:
                    (self.path / name).unlink()

    def _draft(self) -> "tempfile.TemporaryDirectory[str]":
        return tempfile.TemporaryDirectory(prefix=".draft-", dir=self.path)

    def _is_input(self, file: Path) -> bool:
        return file.exists() and any(map(file.samefile, self.inputs))

    def _check(self, file: Path, earlier: set[str]) -> None:
        if self._is_input(file):
            raise ModelError(f"--out would replace {file}, which is an input. Give another folder.")
        check_replaceable(file, "part of an earlier result", lambda x: x.name in earlier)

    def _earlier_result(self) -> set[str]:
        """The names of its files that are still there."""
        printout = self.path / PRINTOUT
        if not printout.is_file():
            return set()
        written = printout.stat().st_mtime
        ages = {x.name: written - x.stat().st_mtime for x in self.path.iterdir() if x.is_file()}
        last = printout.read_text("utf-8", "replace").rstrip().rpartition("\n")[2]
        if last.startswith(_LISTING):
            return set(last.removeprefix(_LISTING).split(", ")) & set(ages)
        tables = [self.path / x for x in ("summary.csv", "average.csv") if x in ages]
        if not any(opening_of(table).startswith(b"parameter,") for table in tables):
            return set()
        usual = re.compile(
            "|".join([re.escape(PRINTOUT), OF_FIT, OF_COMPARISON, OF_COMPARED_FITS, _OF_FLAGS])
        )
        return {
            name for name, age in ages.items() if usual.fullmatch(name) and abs(age) < _TOGETHER
        }
