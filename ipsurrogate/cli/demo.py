"""``ipsurrogate demo``."""

from argparse import Namespace
from typing import TextIO

from ..problems import CATALOGUE
from ..questions.functions import probability
from .main import Exit
from .terminal import show


def execute(options: Namespace, out: TextIO) -> Exit:
    """Bound the beam's probability of failure, and print the result beside the exact answer."""
    beam = CATALOGUE["beam"]
    about = "A beam on a spring. The spring's stiffness is normal, with a mean in [20, 30] and a deviation in [0.5, 3]."
    show(f"{about}\n", out)
    show(str(probability(beam.model, beam.inputs, budget=30, rng=1)), out)
    show(f"\nExact answer: lower {beam.exact[0]:.1e}, upper {beam.exact[1]:.3e}", out)
    return Exit.OK
