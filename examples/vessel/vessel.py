"""A thick sphere that yields under pressure, in CalculiX. It fails when its bore stretches too far.

The wall is elastic at first, then yields outward from the bore, and once it has yielded right through only hardening
holds it. So the response turns sharply, just where the limit state lies. The figures are made up.
"""

from pathlib import Path

import ipsurrogate as ips

BORE = 100.0  # mm


def read(folder):
    """Return the growth of the bore's radius, from the last line that CalculiX printed."""
    _, outward, _, _ = (folder / "vessel.dat").read_text().splitlines()[-1].split()
    return {"growth": float(outward)}


solver = ips.Command(
    ["ccx", "vessel"],
    {"vessel.inp": Path(__file__).with_name("vessel.tpl")},
    derived={"bore": BORE, "step": "wall / 12", "wedge": "radians(2)"},
    read=read,
    timeout=60,
)
inputs = ips.Inputs(
    {
        "pressure": ips.Gumbel(mean=(140, 150), std=15),  # MPa
        "wall": ips.Normal(40, 1.5),  # mm
        "yield_stress": ips.LogNormal(350, 25),  # MPa
        "hardening": ips.LogNormal(2000, 400),  # MPa
        "strain_limit": ips.LogNormal(0.005, 0.001),  # The solver never sees this one.
    }
)
stretched = ips.LimitState(lambda strain_limit, growth: strain_limit - growth / BORE, "strain_limit - hoop strain")

if __name__ == "__main__":
    print(ips.probability(solver, inputs, stretched, budget=150, rtol=0.1, rng=1))
