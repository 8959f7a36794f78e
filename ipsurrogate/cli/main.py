"""The ``ipsurrogate`` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from .. import __version__
from ..analysis.questions import probability
from ..problems import CATALOGUE


def demo() -> None:
    """Bound the beam's probability of failure, and print the result beside the exact answer."""
    beam = CATALOGUE["beam"]
    print(
        "A beam on a spring. The spring's stiffness is normal, with a mean in [20, 30] and a deviation in [0.5, 3].\n"
    )
    print(probability(beam.model, beam.inputs, budget=30, rng=1))
    print(f"\nExact answer: lower {beam.exact[0]:.2g}, upper {beam.exact[1]:.6g}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    parser = argparse.ArgumentParser(
        prog="ipsurrogate", description="Bounds on a probability of failure from few model runs."
    )
    parser.add_argument("--version", action="version", version=f"ipsurrogate {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    commands.add_parser("demo", help="solve a small example, and compare with its exact answer").set_defaults(
        action=demo
    )
    parser.parse_args(arguments).action()
    return 0
