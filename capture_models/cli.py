"""The ``capture-models`` command."""

import argparse
import ast
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import capture_models as cm
from capture_models.errors import _collect, _unknown
from capture_models.models._registry import NAMES
from capture_models.observations import Data

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    arguments = parser.parse_args(argv)
    try:
        with _collect():  # each result prints its own warnings
            print(arguments.run(arguments))
    except (cm.DataError, cm.ModelError, OSError) as error:
        print(f"capture-models: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="capture-models", description="Bayesian capture-recapture models."
    )
    parser.add_argument("--version", action="version", version=cm.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    fit = commands.add_parser("fit", help="fit a model and print its estimates")
    fit.add_argument("data", help="a file, or the name of a bundled data set")
    fit.add_argument("--model", default="castledine", help=", ".join(NAMES))
    fit.add_argument("--seed", type=int)
    fit.set_defaults(run=lambda a: cm.fit(a.model, _load(a.data), seed=a.seed)._report(None))
    return parser


def _load(name: str) -> Data:
    return cm.read(name) if Path(name).exists() else cm.datasets.load(name)
