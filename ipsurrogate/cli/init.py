"""``ipsurrogate init``."""

from __future__ import annotations

import os
import shlex
from argparse import Namespace
from typing import TextIO

from ..errors import InputError
from .main import Exit
from .terminal import show
from .writable import writing

_STUDY = """\
# A study for `ipsurrogate run`. It runs code, so give it the trust that you would give a script.
format_version = 1
title = "A cantilever under two loads"
# project = "..."  # this, author and checker head the report

[model]
python = "model.py:margin"  # a file, from this folder, and a function in it
named = true                # it takes each input by its name
# vectorized = false        # if it takes one point at a time
# workers = 4               # runs at once
# asynchronous = true       # a free worker gets a new point at once
# store = false             # by default runs are kept beside this file, and a study resumes from them

# For an outside program, in place of `python` and `named`:
# command = ["solver", "job.inp"]
# templates = { "job.inp" = "job.tpl" }  # in which {{point_load / 2}} becomes its value
# pattern = 'margin = (\\S+)'             # or: pattern.stress = { match = 's = (\\S+)', reduce = "max" }

[inputs.point_load]
distribution = "normal"  # or lognormal, gumbel, uniform, weibull, or a name from scipy.stats
mean = [9.5, 10.5]       # a pair is an interval: one unknown value in it is true
std = 1.0
unit = "kN"              # this, description and source are for the report

[inputs.line_load]
distribution = "normal"
mean = 1.0
std = [0.25, 0.35]
unit = "kN/m"

# Other kinds of input, each in place of the distribution and its parameters:
# interval = [0.9, 1.1]
# evidence = [[0.5, 1.0, 0.6], [0.8, 1.5, 0.4]]  # low, high and mass
# data = "tests.csv"                             # with `column`, and a `distribution` if you trust one

[event]
below = 0  # or above = 0, or between = [0, 1], or limit_state = "strength - stress"

[run]
budget = 40  # the most runs of the model for one question
seed = 1
# beta = 3.8         # or limit = 1e-4: asks for a verdict, and stops once it has one
# cross_check = 50   # further runs that test the answer on the true model

# With no question, the probability of the event is asked. Several share their runs:
# [[question]]
# ask = "probability"
# [[question]]
# ask = "pinching"  # or expectation, distribution, sensitivity, output_range
"""
_MODEL = '''\
def margin(point_load, line_load):
    """The moment that the cantilever can still take. Each argument is an array, with a value for each run."""
    return 90 - 5 * point_load - 12.5 * line_load
'''


def execute(options: Namespace, out: TextIO) -> Exit:
    """Write a study and its model, unless either would replace a file."""
    study = options.path if options.path.suffix.lower() == ".toml" else options.path / "study.toml"
    files = {study: _STUDY, study.with_name("model.py"): _MODEL}
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(
            f"{taken[0]} exists, so nothing was written. Give a new folder, as in: ipsurrogate init bridge"
        )
    with writing(study):
        study.parent.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
    show(f"Wrote {' and '.join(map(str, files))}. Next: ipsurrogate run {shlex.quote(str(study))}", out)
    return Exit.OK
