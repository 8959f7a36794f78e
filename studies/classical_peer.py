"""FORM and SORM by OpenTURNS, in its own environment. It reads problems as JSON, and prints its answers."""

import json
import sys
from typing import Any

import openturns as ot

FAMILIES = {
    "Normal": ot.Normal,
    "Uniform": ot.Uniform,
    "Triangular": ot.Triangular,
    "LogNormal": lambda *moments: ot.LogNormalMuSigma(*moments).getDistribution(),
    "Gumbel": lambda *moments: ot.GumbelMuSigma(*moments).getDistribution(),
    "Gamma": lambda *moments: ot.GammaMuSigma(*moments).getDistribution(),
    "Beta": lambda *moments: ot.BetaMuSigma(*moments).getDistribution(),
    "Weibull": lambda *moments: ot.WeibullMinMuSigma(*moments).getDistribution(),
}


def answer(margin: str, inputs: dict[str, list[Any]], dependence: list[Any]) -> dict[str, Any]:
    """Return the first-order index, the design point, and Breitung's probability."""
    names, copula = list(inputs), ot.IndependentCopula(len(inputs))
    if dependence and dependence[0] == "spearman":
        ranks = ot.CorrelationMatrix(len(names))
        ranks[0, 1] = dependence[1]
        copula = ot.NormalCopula(ot.NormalCopula.GetCorrelationFromSpearmanCorrelation(ranks))
    elif dependence:
        copula = ot.GumbelCopula(1 / (1 - dependence[1]))
    joint = ot.JointDistribution([FAMILIES[family](*numbers) for family, *numbers in inputs.values()], copula)
    output = ot.CompositeRandomVector(ot.SymbolicFunction(names, [margin]), ot.RandomVector(joint))
    search = ot.AbdoRackwitz()
    search.setStartingPoint(joint.getMean())
    search.setMaximumIterationNumber(1000)
    search.setMaximumCallsNumber(100_000)
    sorm = ot.SORM(search, ot.ThresholdEvent(output, ot.Less(), 0.0))
    sorm.run()
    result = sorm.getResult()
    return {
        "beta": result.getHasoferReliabilityIndex(),
        "point": list(result.getPhysicalSpaceDesignPoint()),
        "breitung": result.getEventProbabilityBreitung(),
    }


if __name__ == "__main__":
    print(json.dumps([answer(*problem) for problem in json.load(sys.stdin)]))
