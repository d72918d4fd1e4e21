"""The folder of ``--out``. It holds one whole result, and the user's own files stay as they are."""

import json
import re
import tempfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from capture_models._shared.files import check_replaceable, opening_of, write_whole
from capture_models._shared.interrupts import held_interrupt
from capture_models.errors import ModelError

PRINTOUT = "report.txt"
# The printout's last line gives each file's checksum, so one that was changed is the user's.
_LISTING = b"\nFiles of this result: "
_PLOTS = (
    "posterior|trace|estimates|by_occasion|survival|transitions|depletion|density|detection|traps"
)
OF_COMPARISON = r"(comparison|average)\.csv|comparison\.png"
OF_COMPARED_FITS = r"\d+_\w+\.nc"
_OF_FIT = rf"(summary|covariance)\.csv|fit\.nc|({_PLOTS})\.png"
_OF_FLAGS = r"(density|widened|prediction_\d+|survival|survival_curve|life_expectancy)\.csv"
# Without a listing, the files of one result are those written within these seconds of its printout.
_TOGETHER = 120


@dataclass(frozen=True)
class Folder:
    path: Path
    inputs: Collection[Path]  # the files that the command reads
    report: str | None = None  # the HTML report's name, if it goes here too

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
    def new_result(self, printout: str) -> Iterator[Path]:
        """Yields where to write. If that succeeds, those files take the earlier result's place."""
        with self._draft() as draft:
            yield Path(draft)
            new, earlier = sorted(x.name for x in Path(draft).iterdir()), self._earlier_result()
            for name in {*new, PRINTOUT} - {self.report}:
                self._check(self.path / name, earlier)
            rest = earlier - {*new, PRINTOUT}
            # A result that is made from the earlier one's fits adds to it.
            kept = rest if any(self._is_input(self.path / name) for name in rest) else set()
            files = [*(Path(draft, x) for x in new), *(self.path / x for x in sorted(kept))]
            text = f"{printout}\n".encode(errors="replace")
            sums = {x.name: _checksum(x.read_bytes()) for x in files} | {PRINTOUT: _checksum(text)}
            write_whole(Path(draft, PRINTOUT), text + _LISTING + f"{json.dumps(sums)}\n".encode())
            with held_interrupt():
                for name in [*new, PRINTOUT]:
                    Path(draft, name).replace(self.path / name)
                for name in rest - kept:
                    (self.path / name).unlink()

    def _draft(self) -> "tempfile.TemporaryDirectory[str]":
        return tempfile.TemporaryDirectory(prefix=".draft-", dir=self.path)

    def _is_input(self, file: Path) -> bool:
        return file.exists() and any(map(file.samefile, self.inputs))

    def _check(self, file: Path, earlier: set[str]) -> None:
        if self._is_input(file):
            raise ModelError(f"--out would replace {file}, which is an input. Give another folder.")
        kind = "part of an earlier result, as that was written"
        check_replaceable(file, kind, lambda x: x.name in earlier)

    def _earlier_result(self) -> set[str]:
        """The names of its files that are still there, unchanged."""
        files = {x.name: x for x in self.path.iterdir() if x.is_file()}
        if PRINTOUT not in files:
            return set()
        text, has_listing, listing = files[PRINTOUT].read_bytes().rpartition(_LISTING)
        if not has_listing:
            return _written_together(files)
        try:
            sums = dict(json.loads(listing))
        except (ValueError, TypeError):
            return set()
        return {
            name
            for name in sums.keys() & files
            if sums[name] == _checksum(text if name == PRINTOUT else files[name].read_bytes())
        }


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _written_together(files: dict[str, Path]) -> set[str]:
    """The result of a release that wrote no listing."""
    tables = [files[x] for x in ("summary.csv", "average.csv") if x in files]
    if not any(opening_of(table).startswith(b"parameter,") for table in tables):
        return set()
    usual = "|".join([re.escape(PRINTOUT), _OF_FIT, OF_COMPARISON, OF_COMPARED_FITS, _OF_FLAGS])
    written = files[PRINTOUT].stat().st_mtime
    return {
        name
        for name, file in files.items()
        if re.fullmatch(usual, name) and abs(file.stat().st_mtime - written) < _TOGETHER
    }
