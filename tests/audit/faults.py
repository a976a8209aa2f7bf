"""Each rule of the proofs, broken on purpose by changing a few words of one function for a while."""

import __future__

import contextlib
import importlib
import inspect
import linecache
import textwrap
from typing import NamedTuple

import pytest

from fastplace.runtime import interpreter
from fastplace.runtime.jit import Kernel
from tests.conftest import engine_modules


class Fault(NamedTuple):
    function: str
    """Its module within the engines, or from `model`, a colon, and its name."""
    right: str
    wrong: str
    drill: str
    seed: int = 0
    """Where to start looking. Any seed will do, and this one does at once."""


def plain(value):
    return getattr(value, "py_func", getattr(value, "fget", value))


def calls(function, callee):
    """Whether compiled code can get from one function to the other."""
    names = function.__code__.co_names
    used = [function.__globals__.get(name) for name in names]
    used += [vars(module).get(name) for module in used if inspect.ismodule(module) for name in names]
    ours = {
        f for f in map(plain, used) if inspect.isfunction(f) and f.__module__.startswith("fastplace.engines")
    }
    return function is callee or any(calls(other, callee) for other in ours - {function})


@contextlib.contextmanager
def broken(fault):
    """The kernels that hold the function are interpreted meanwhile, so nothing is compiled."""
    module, name = fault.function.split(":")
    owner = importlib.import_module(f"fastplace.{'' if module.startswith('model') else 'engines.'}{module}")
    function = owner
    for part in name.split("."):
        function = plain(getattr(function, part))
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(fault.right) == 1, f"{fault.function} no longer reads {fault.right!r}"
    source, file = source[source.index("def ") :].replace(fault.right, fault.wrong), f"<{fault.function}>"
    scope = {}
    exec(compile(source, file, "exec", __future__.annotations.compiler_flag), function.__globals__, scope)
    values = (value for holder in (owner, *engine_modules()) for value in vars(holder).values())
    kernels = {value for value in values if isinstance(value, Kernel)}
    with pytest.MonkeyPatch.context() as patch:
        for kernel in kernels:
            if calls(kernel.py_func, function):
                patch.setattr(kernel, "_run", kernel._interpret)
        patch.setitem(linecache.cache, file, (len(source), None, source.splitlines(keepends=True), file))
        patch.setattr(function, "__code__", scope[function.__name__].__code__)
        interpreter._translate.cache_clear()
        try:
            yield
        finally:
            interpreter._translate.cache_clear()


FAULTS = {
    # The two that were released
    "running sums drift": Fault("tools.sums:add", "total.lost + lost", "0.0", "listed less long", 2),
    "homes prove infeasibility": Fault(
        "packing.packer:Packer.__init__", "self._homes |= fitting", "self._homes |= False", "listed tight", 95
    ),
    # With a table
    "a dearer subset stands in": Fault(
        "listed.screen:_dominated", "-rest)] <= cost[config]", "-rest)] <= cost[config] + 1", "default"
    ),
    "a full cache counts as roomy": Fault(
        "listed.screen:Screener.screen", "if price or room <", "if 2 * room <", "default"
    ),
    "the screen is too fine": Fault(
        "listed.screen:_screen", "max(sieve.reach,", "0.5 * max(sieve.reach,", "samples and blocks"
    ),
    "prices may move past the margin": Fault(
        "listed.prices:price_table", "sum(moves) < margin", "True", "samples and blocks", 161
    ),
    "reduced costs count twice": Fault(
        "listed.core:_narrow", "(limit - bound)", "(limit - bound) / 2", "default"
    ),
    "a forced replica is in its own way": Fault("listed.core:_narrow", " & ~forced[o]", "", "listed tight"),
    "the dearer of equal loads stays": Fault(
        "listed.frontier.layers:_merge", "cost < states", "cost > states", "default"
    ),
    "a cache that can overfill is ignored": Fault(
        "listed.frontier.layout:_tight_caches",
        "room[i] < 0",
        "room[i] < -5",
        "default",
    ),
    "a probe forgets the open objects": Fault(
        "listed.frontier.probes:install", "offset += lowest", "offset += 0.0", "frontier"
    ),
    "dropped states leave the limit as it is": Fault(
        "listed.frontier.thinning:thin", "run.limit if run.beam else level", "run.limit", "frontier"
    ),
    "the join takes too few states": Fault("listed.frontier.run:_join", "(0.5 + 1e-9)", "0.05", "default"),
    "a knapsack's bound is too low": Fault(
        "tools.knapsack:solve",
        "split + 2 * flips)",
        "0) - 0.01 * ceiling",
        "multipliers",
    ),
    "multipliers overrate a choice": Fault(
        "listed.decomposition.ascent:Decomposition.reduced_costs",
        "paid.sum(axis=1)",
        "2 * paid.sum(axis=1)",
        "multipliers",
    ),
    "a shortened list keeps the lower value": Fault(
        "listed.decomposition.lists:_shorten",
        "lists.profit[kept - 1] = lists.profit[entry]",
        "lists.profit[kept - 1] = level - close",
        "coarse lists",
    ),
    "the surrogate keeps the dearer state": Fault(
        "listed.surrogate:Pareto.extended",
        "np.minimum.accumulate(cost)[:-1]",
        "np.minimum.accumulate(cost)[:-1] - 5",
        "surrogate",
    ),
    "the surrogate drops ties": Fault(
        "listed.surrogate:Surrogate.allowed", "+ dearer <", "+ 3 * dearer <", "surrogate"
    ),
    "a split leaves a gap": Fault("listed.tree.branching:by_count", "> few", "> few + 1", "branching"),
    "the tree forgets what lies outside": Fault(
        "listed.search:ListedSearch._search",
        "core.bound + reach",
        "core.bound + 9 * reach",
        "samples and blocks",
    ),
    "lengths are rounded up": Fault(
        "listed.allowance:coarsened", "choices.length // step", "-(-choices.length // step)", "epsilon"
    ),
    # Packing
    "a capacity is cut below a subset sum": Fault(
        "packing.bounds:usable", "(2 << room) - 1", "(1 << room) - 1", "listed packing"
    ),
    "an exact fit has no place": Fault(
        "packing.bounds:_short_of_room",
        'searchsorted(rising, "right")',
        'searchsorted(rising, "left")',
        "listed packing",
    ),
    "a filling that nothing improves is skipped": Fault(
        "packing.completion:_take_back", "search.length[o] - 1)", "search.length[o] - 20)", "listed packing"
    ),
    "unequal caches are mirror images": Fault(
        "packing.completion:_take_back",
        "search.capacity[at.cache] == search.capacity[-1] and ",
        "",
        "listed packing",
    ),
    # Without a table
    "bids are not paid back": Fault(
        "priced.subproblem.bids:evaluate", "total - given_back", "total - given_back / 2", "priced sites", 1
    ),
    "a cache that pays is ruled out": Fault(
        "priced.subproblem.locate:_rule_out_useless",
        "<= deltas.charge[i]",
        "<= 3 * deltas.charge[i]",
        "priced branching",
        2,
    ),
    "a cache is decided the wrong way": Fault(
        "priced.subproblem.locate:_fix_and_choose", "reduced[i] < 0", "reduced[i] > 0", "priced branching", 2
    ),
    "leeway is not used up": Fault(
        "priced.pricer:Pricer._due", "answers.leeway[:] -=", "answers.leeway[:] -= 0 *", "priced sites", 11
    ),
    "a knapsack has too little room": Fault(
        "priced.knapsacks.relaxation:most_collected",
        "rooms[0], known",
        "max(rooms[0] - 1, 0), known",
        "knapsack sites",
    ),
    "a surcharge is not paid back": Fault(
        "priced.knapsacks.relaxation:_collect_bids",
        "paid - surcharge * bidder.spare",
        "paid",
        "knapsack moves",
    ),
    "an exact fit is too long": Fault(
        "priced.knapsacks.narrowing:_rule_out_too_long", "> room[row]", ">= room[row]", "knapsack tight"
    ),
    "a replica that pays is useless": Fault(
        "priced.knapsacks.narrowing:_narrow_object",
        "gain[i] > replica",
        "gain[i] > 3 * replica",
        "knapsack sites",
    ),
    "a replica that helps is needed": Fault(
        "priced.knapsacks.narrowing:_narrow_object",
        "loss[i] > network.penalty",
        "loss[i] > 0",
        "knapsack sites",
    ),
    "a cheap side is ruled out": Fault(
        "priced.knapsacks.narrowing:decide_dear_sides",
        "store.most - gap",
        "store.most - gap / 20",
        "knapsack moves",
    ),
    "a departure is skipped": Fault(
        "priced.knapsacks.nested:_depart", "inner > here.inner", "inner >= here.inner", "knapsack moves"
    ),
    "every zone's bid counts": Fault(
        "priced.zones:waived", "max(len(bids) - counted, 0)", "0", "priced zones"
    ),
    "the highest zones' bids count": Fault(
        "priced.zones:waived", "max(bid - level, 0.0)", "0.0", "knapsack zones"
    ),
    "a spare zone is missed": Fault(
        "priced.deltas:_measure_zones", "tally.lacking >= 0 and ", "", "knapsack zones"
    ),
    "serving limits are not paid back": Fault(
        "priced.network:most_sent",
        "np.minimum(network.limit,",
        "np.minimum(0.9 * network.limit,",
        "priced serving",
    ),
    "a replica's limit is forgotten": Fault(
        "priced.knapsacks.sending:collect", "rate * (limit - volume)", "0.0", "knapsack serving"
    ),
    "the surcharges of a flow are not paid back": Fault(
        "priced.serving.construction:sending_bound", " - paid_back - ", " - ", "knapsack serving"
    ),
    "a limited replica is sure to serve": Fault(
        "priced.knapsacks.narrowing:_narrow_object", " and not is_limited(network, i)", "", "knapsack serving"
    ),
    "serving takes a replica too many": Fault(
        "form.rules:_fewest_to_serve", "(1 - VOLUME_ERROR)", "3", "knapsack serving"
    ),
    "routes may pass a limit": Fault(
        "model.routes.witness:add_up", "range(len(limit))", "range(0)", "careless routes"
    ),
    "a read may lose some of its volume": Fault(
        "model.routes.witness:add_up", "kept &= lacking == 0j", "pass", "careless routes"
    ),
    "unused room is worth nothing": Fault(
        "model.routes.witness:duality_gap", "range(len(limit))", "range(0)", "careless routes"
    ),
    "a read forgoes nothing": Fault(
        "model.routes.witness:duality_gap", "max(saving, 0.0)", "0.0", "careless routes"
    ),
    "any caches are a cut": Fault("model.routes.witness:is_cut", "over.real > 0", "True", "careless routes"),
    "a replica must pay for its updates at once": Fault(
        "priced.connected:_open_caches", "if more < np.inf:", "if more < gain - charge:", "connected alone"
    ),
    "replicas save only half": Fault(
        "priced.connected:_open_caches",
        "savings + gain - charge",
        "savings + (gain - charge) / 2",
        "connected alone",
    ),
    "members lean to the popular anchor": Fault(
        "priced.families:_shared_lengths", "part * (1 - LIKENESS)", "(part > 0) * 0.999", "anchors"
    ),
    "objects under other rules are one family": Fault(
        "priced.families:_are_alike", "network.distance.shape[1] if alike else 0", "0", "anchors"
    ),
    "an anchor must fit whole": Fault("form.rules:set_charges", " * (not rows.divisible)", "", "anchors", 7),
    "broken costs are rounded up": Fault(
        "priced.master:Master.round_up", " if self._whole_costs else bound", "", "priced mixes"
    ),
    "the penalty is too low": Fault(
        "priced.network:network_of", "4 * _worst_cost(network)", "_worst_cost(network) / 4", "priced tight"
    ),
    "an exact fit is overfull": Fault("form.rows:Rows.admit", "<=", "<", "priced tight"),
    "a client never reads from another zone": Fault(
        "apart:home_zones", "zone == z].max(axis=1)", "zone == z].min(axis=1)", "zones apart"
    ),
    "an object in fewer zones is put in each": Fault(
        "apart:home_zones", "(replicas.zones == count) & (replicas.fewest == count)", "True", "zones apart"
    ),
    "twins have the room of one": Fault("twins:try_merged", "min(sum(", "min(max(", "priced sites"),
    "a rate gets half of the budget back": Fault(
        "priced.renting:RentSearch._take_over",
        "rate * self._budget",
        "rate * self._budget / 2",
        "budget rates",
    ),
    "the least rent may be above the budget": Fault(
        "priced.renting:_only_rent", "linked, 1.0", "linked, 3.0", "budget rates"
    ),
    "a tree gets half of the budget back": Fault(
        "priced.knapsacks.relaxation:evaluate", "replicas.budget)", "replicas.budget / 2)", "budget"
    ),
    "a replica that takes half of what is left is too dear": Fault(
        "priced.knapsacks.narrowing:_rule_out_too_dear", "length > left", "length > left / 2", "budget"
    ),
    # The dense table, and links
    "a cheaper superset is no candidate": Fault(
        "dense.candidates:_select", "best[c] < lighter", "best[c] < lighter - 1", "dense"
    ),
    "Algorithm 1 rounds up": Fault(
        "dense.rounding:round_down",
        "_exact_floors(length, alpha)",
        "_exact_floors(length, alpha) + 1",
        "dense epsilon",
    ),
    "a link is decided the wrong way": Fault(
        "pages.search:_Search._tighten",
        "node.pattern[beyond] = other_side",
        "node.pattern[undecided & (bounds > bounds.min())] = other_side",
        "pages listed",
    ),
    "a cut climb leaves the cutoff as its bound": Fault(
        "pages.search:_Search._evaluate",
        "job.ledger.proven",
        "job.ledger.proven if job.over else self.goal.enough",
        "pages cut short",
    ),
    "a link that is not needed is fixed": Fault(
        "pages.patterns:Patterns.settle", "(missing == choices)", "(missing >= choices - 1)", "pages listed"
    ),
    "an object that pays is no contender": Fault(
        "pages.bound.contenders:_mark", "total > cost[o]", "total > 5 * cost[o]", "pages floor", 31
    ),
    "the sample is trusted": Fault(
        "pages.bound.followers:_conclude", "worths[i].max() +", "worths[i].min() +", "pages followed"
    ),
    "shared fillings are not paid for": Fault(
        "pages.bound.earnings:earn",
        "earned + _fill_in_common(arrays, i, sack)",
        "earned + 0 * _fill_in_common(arrays, i, sack)",
        "pages shared",
        3,
    ),
}
