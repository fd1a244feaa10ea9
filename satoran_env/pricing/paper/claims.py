"""Each numerical claim of the paper beside what is measured here. Verdicts are computed, by the rule in each row."""

from dataclasses import dataclass

import numpy as np

from satoran_env.harness.report.wording import percent
from satoran_env.harness.standings.statistics import Estimate
from satoran_env.pricing.paper.experiments import SCHEMES, Experiments, Sweep

_PROFILES = "The paper does not publish its capacity and demand profiles."
_AO_START = "The paper does not give the AO's start or first step, which decide where it stalls, nor its profiles."
_COMMON_PRICE = "The paper does not give the common price; here it is the most profitable one."
_LIST_PRICE = "The paper does not give the fixed prices; here they follow mean capacity and are projected."
_MINIMUMS = "The paper's flat 0.76 suggests reserves on the floor; here the best prices lift minimums above it."


@dataclass(frozen=True)
class Claim:
    """One claim: what the paper says, what was measured, and the rule by which the two agree or not."""

    claim: str
    paper: str
    measured: str
    rule: str
    agrees: bool | None
    reason: str = _PROFILES  # the likely one, should it differ

    def as_row(self) -> dict[str, str]:
        verdict = {True: "agrees", False: "differs", None: "not measured"}[self.agrees]
        row = {key: getattr(self, key) for key in ("claim", "paper", "measured", "rule")}
        return row | {"verdict": verdict, "note": "" if self.agrees else self.reason}


def judge(runs: Experiments) -> list[Claim]:
    """Hold each claim against the experiments. The figures are the paper's, and the tolerances are judgements."""
    by_tenants = runs.tenants
    by_capacity = runs.capacity
    gaps = dict(zip(by_tenants.points, by_tenants.losses("ao"), strict=True))
    no_floor_gains = [-value for value in _values(by_tenants.losses("no-floor"))]
    ao_sla_gaps = _values(by_capacity.means("ao", "sla_gap"))
    uniform_sla_gaps = _values(by_capacity.means("uniform-price", "sla_gap"))
    utilisation = {scheme: _values(by_capacity.means(scheme, "utilisation")) for scheme in SCHEMES}
    jain = min(min(_values(by_capacity.means(scheme, "jain_index"))) for scheme in SCHEMES if scheme != "ppo")
    apart = max(abs(ao / best - 1) for ao, best in zip(utilisation["ao"], utilisation["optimal"], strict=True))
    near = "within 0.02"
    return [
        _at_most("AO gap, 2 tenants", 0.0126, [gaps.pop(2)]),
        _at_most("AO gap, more tenants", 0.0033, list(gaps.values())),
        _at_most("AO gap, across capacity", 0.0138, by_capacity.losses("ao")),
        _about("Uniform-Price's largest loss", 0.166, by_tenants.losses("uniform-price"), _COMMON_PRICE),
        _about("Pricing-Only's largest loss", 0.136, by_tenants.losses("pricing-only"), _MINIMUMS),
        _about("Reserve-Only's largest loss", 0.045, by_tenants.losses("reserve-only"), _LIST_PRICE),
        Claim(
            "No-Floor's profit over the optimum",
            "slightly above",
            _span([100 * gain for gain in no_floor_gains], ".3f", "%"),
            "above 0, under 2%",
            min(no_floor_gains) > 0 and max(no_floor_gains) < 0.02,
        ),
        Claim(
            "AO's SLA gap",
            "-0.001",
            _span(ao_sla_gaps, ".5f"),
            "within 0.0002",
            max(abs(gap + 1e-3) for gap in ao_sla_gaps) <= 2e-4,
        ),
        Claim(
            "Uniform-Price's SLA gap",
            "above 0 throughout",
            _span(uniform_sla_gaps, ".4f"),
            "above 0 at every scale",
            min(uniform_sla_gaps) > 0,
            _COMMON_PRICE,
        ),
        Claim(
            "Uniform-Price's SLA gap as capacity grows",
            "rises over 800%",
            f"{uniform_sla_gaps[0]:.3f}, then {uniform_sla_gaps[-1]:.3f}",
            "rises ninefold",
            uniform_sla_gaps[-1] >= 9 * uniform_sla_gaps[0] > 0,
            _COMMON_PRICE,
        ),
        Claim("AO's utilisation", "0.95 to 0.99", _span(utilisation["ao"]), near, min(utilisation["ao"]) >= 0.93),
        Claim(
            "AO's utilisation against the optimum's",
            "within 2.1%",
            percent(apart),
            "at most that",
            apart <= 0.021,
            _AO_START,
        ),
        Claim(
            "Pricing-Only's utilisation",
            "0.76",
            _span(utilisation["pricing-only"]),
            near,
            max(abs(value - 0.76) for value in utilisation["pricing-only"]) <= 0.02,
            _MINIMUMS,
        ),
        Claim(
            "Reserve-Only's lowest utilisation",
            "0.86",
            f"{min(utilisation['reserve-only']):.3f}",
            near,
            abs(min(utilisation["reserve-only"]) - 0.86) <= 0.02,
            _LIST_PRICE,
        ),
        Claim(
            "Uniform-Price's utilisation",
            "over 0.97",
            _span(utilisation["uniform-price"]),
            near,
            min(utilisation["uniform-price"]) >= 0.95,
            _COMMON_PRICE,
        ),
        Claim("Jain's index, lowest of any scheme", "near 1", f"{jain:.3f}", "at least 0.95", jain >= 0.95),
        _speed_up([runs.runtime_tenants, runs.runtime_windows]),
    ]


def _values(estimates: list[Estimate]) -> list[float]:
    return [np.nan if found.value is None else found.value for found in estimates]


def _span(values: list[float], digits: str = ".3f", unit: str = "") -> str:
    return " to ".join(dict.fromkeys(f"{value:{digits}}{unit}" for value in (min(values), max(values))))


def _largest(losses: list[Estimate]) -> tuple[float, float, str]:
    """The largest loss, its margin of error, and the two as text."""
    worst = losses[int(np.argmax(_values(losses)))]
    value = worst.value or 0.0
    margin = worst.margin or 0.0
    return value, margin, f"{percent(value)} ± {100 * margin:.2f}"


def _at_most(claim: str, limit: float, losses: list[Estimate]) -> Claim:
    value, margin, shown = _largest(losses)
    return Claim(claim, f"at most {percent(limit)}", shown, "interval reaches it", value - margin <= limit, _AO_START)


def _about(claim: str, stated: float, losses: list[Estimate], reason: str) -> Claim:
    value, _, shown = _largest(losses)
    return Claim(claim, percent(stated, 1), shown, "within a quarter", abs(value / stated - 1) <= 0.25, reason)


def _speed_up(sweeps: list[Sweep]) -> Claim:
    """The claim about the AO's speed.

    A run that met its time limit counts at that limit, which can only understate the ratio.
    """
    ratios = [
        (seconds / float(np.median(ao_seconds)), finished)
        for sweep in sweeps
        for (seconds, finished), ao_seconds in zip(sweep.scip, sweep.series("ao", "decision_seconds"), strict=False)
    ]
    claim = "AO's largest speed-up over a global solver"
    paper = "22 times (Gurobi)"
    if not ratios:
        return Claim(claim, paper, "", "at least that", None, "It needs SCIP, from the bench extra.")
    ratio, finished = max(ratios)
    shown = f"{'' if finished else 'over '}{float(f'{ratio:.2g}'):,.0f} times (SCIP)"
    return Claim(claim, paper, shown, "at least that", ratio >= 22, "The solver and the hardware are not the paper's.")
