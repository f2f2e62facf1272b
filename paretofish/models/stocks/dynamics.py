"""One year of every stock and fleet. Numbers are in thousands and weights in kg, so biomass is in tonnes.

A gear is one fleet fishing one stock, and a meal one predator eating one stock. Both are listed stock by
stock, so the work grows only with the links that exist.
"""

import numpy as np

from paretofish.models.stocks.recruitment import recruits_from
from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes, where
from paretofish.numerics.views import View

KG_PER_TONNE = 1000
_NEGLIGIBLE_MORTALITY = 1e-8


def year(state: View, control: View, p: View, out: View) -> None:
    stocks, fleets = len(state.numbers), len(control.effort)
    for stock in range(stocks):
        out.biomass[stock] = _weighted_sum(state.numbers[stock], p.weight[stock], int(p.ages[stock]))
    for fleet in range(fleets):
        out.fleet_harvest[fleet] = 0.0
        out.fleet_profit[fleet] = -p.cost[fleet] * control.effort[fleet]

    out.total_harvest = out.total_ssb = out.total_profit = 0.0
    for stock in range(stocks):
        _find_mortality(stock, state, control, p, out)
        _spawn(stock, state, p, out)
        _survive(stock, state, p)
        _land(stock, state, control, p, out)
        out.total_harvest += out.harvest[stock]
        out.total_ssb += out.ssb[stock]
    for fleet in range(fleets):
        out.total_profit += out.fleet_profit[fleet]


@inline
def _find_mortality(stock: int, state: View, control: View, p: View, out: View) -> None:
    fishing, natural, ages = state.fishing, state.natural, int(p.ages[stock])
    mortality = p.mortality[stock]
    for age in range(ages):
        fishing[age], natural[age] = 0.0, mortality[age]
    for gear in range(int(p.first_gear[stock]), int(p.first_gear[stock + 1])):
        _add(fishing, p.catchability[gear] * control.effort[int(p.fleet[gear])], p.selectivity[gear], ages)
    for meal in range(int(p.first_meal[stock]), int(p.first_meal[stock + 1])):
        _add(natural, out.biomass[int(p.predator[meal])], p.predation[meal], ages)
    out.f[stock] = _weighted_sum(fishing, p.share_in_mean_f[stock], ages)


@inline
def _spawn(stock: int, state: View, p: View, out: View) -> None:
    numbers, fishing, natural = state.numbers[stock], state.fishing, state.natural
    weight, maturity = p.weight[stock], p.maturity[stock]
    f_before, m_before = p.f_before_spawning[stock], p.spawning_time[stock]
    ssb = 0.0
    for age in range(int(p.ages[stock])):
        spawners = numbers[age] * (weight[age] * maturity[age])
        if maturity[age] > 0 and f_before[age] + m_before[age] > 0:
            spawners *= np.exp(-f_before[age] * fishing[age] - m_before[age] * natural[age])
        ssb += spawners
    young = recruits_from(ssb, int(p.curve[stock]), p.recruits_per_tonne[stock], p.max_recruits[stock])
    state.coming[stock, int(p.first_age[stock])] = p.recruitment_factor[stock] * young
    if p.first_age[stock] == 0:
        numbers[0] = state.coming[stock, 0]
    out.ssb[stock], out.recruits[stock] = ssb, numbers[0]


@inline
def _survive(stock: int, state: View, p: View) -> None:
    """Age the stock by a year, and note the biomass that was exposed to fishing, averaged over the year."""
    numbers, fishing, natural, exposed = state.numbers[stock], state.fishing, state.natural, state.exposed
    catch_weight, ages = p.catch_weight[stock], int(p.ages[stock])
    survivors = 0.0
    for age in range(ages):
        present, numbers[age] = numbers[age], survivors
        total = fishing[age] + natural[age]
        survivors = present * np.exp(-total)
        mean = where(total < _NEGLIGIBLE_MORTALITY, present, (present - survivors) / total)
        exposed[age] = mean * catch_weight[age]
    numbers[ages - 1] += p.plus_group[stock] * survivors

    coming = state.coming[stock]  # recruits by the years until they enter
    for wait in range(int(p.first_age[stock])):
        coming[wait] = coming[wait + 1]
    if p.first_age[stock] > 0:
        numbers[0] += coming[0]


@inline
def _land(stock: int, state: View, control: View, p: View, out: View) -> None:
    exposed, price, harvest = state.exposed, p.price[stock], 0.0
    for gear in range(int(p.first_gear[stock]), int(p.first_gear[stock + 1])):
        selectivity, fleet = p.selectivity[gear], int(p.fleet[gear])
        weight = value = 0.0
        for age in range(int(p.ages[stock])):
            selected = exposed[age] * selectivity[age]
            weight += selected
            value += selected * price[age]
        f = p.catchability[gear] * control.effort[fleet]
        harvest += f * weight
        out.fleet_harvest[fleet] += f * weight
        out.fleet_profit[fleet] += f * value * KG_PER_TONNE
    out.harvest[stock] = harvest


@inline
def _add(rates: View, pressure: Lanes, pattern: View, ages: int) -> None:
    for age in range(ages):
        rates[age] += pressure * pattern[age]


@inline
def _weighted_sum(values: View, weights: View, ages: int) -> Lanes:
    total = 0.0
    for age in range(ages):
        total += values[age] * weights[age]
    return total
