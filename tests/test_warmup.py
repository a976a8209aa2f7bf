"""`warm_up` leaves nothing to compile, and tiny problems need no compiling at all."""

import contextlib
import importlib
import inspect
import json
import pkgutil
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import fastplace
from benchmarks.process import nothing_compiled
from fastplace import generate, solve, warmup
from fastplace.runtime import disk_cache
from fastplace.runtime.interpreter import Call, OutOfSteps
from fastplace.runtime.jit import Kernel
from tests.processes import EXAMPLE, run_python


def every_kernel():
    names = [module.name for module in pkgutil.walk_packages(fastplace.__path__, "fastplace.")]
    modules = [importlib.import_module(name) for name in names if name != "fastplace.__main__"]
    return {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}


def names(kernels):
    return sorted(f"{kernel.__module__}.{kernel.__name__}" for kernel in kernels)


def test_every_kernel_is_within_the_sources_that_the_disk_cache_watches():
    kernels = every_kernel()
    assert kernels and not names(k for k in kernels if not disk_cache.covers(k.py_func.__code__.co_filename))


def solve_many_kinds():
    quick = {"gap": 1e-2, "time_limit": 0.05}
    for family in ("unit", "ties", "blocks", "bytes", "video"):
        for variant in ("plain", "page", "kmedian+connected", "redundant", "serving", "zones"):
            solve(generate(family, 4, 60, 1, variant=variant, origin=variant != "redundant"), **quick)
        solve(generate(family, 2, 30, 2), "dense", epsilon=0.5)
        solve(generate(family, 5, 3000, 2), epsilon=0.1, **quick)
        solve(generate(family, 40, 100, 3), **quick)
        solve(generate(family, 3, 24, 4, origin=False, capacity_share=1.001), **quick)
    for problem in (generate("bytes", 4, 300, 5), generate("unit", 40, 100, 5)):
        current = fastplace.baseline(problem, "popular")
        solve(problem.replace(current=current, serve_limit=problem.length.mean() * 50), **quick).summary()
        fastplace.evaluate(problem, fastplace.baseline(problem, "greedy"), compare=False)
        solve(problem.replace(current=current, move_limit=problem.capacity / 4, move_cost=1), **quick)
        solve(problem.replace(pinned=current & (np.arange(len(current)) % 9 == 0)[:, None]), **quick)
        solve(problem.replace(demand=sparse.csr_array(problem.demand * (problem.demand > 30))), **quick)
        solve(problem, time_limit=0)
        solve(problem.replace(max_replicas=3), **quick).certificate()
        solve(problem, memory_limit=10_000)
    problem = generate("blocks", 2, 12)
    fastplace.solve_costs(fastplace.cost_matrix(problem), problem.length, problem.capacity)
    fastplace.cost_surface(problem)


def test_warm_up_compiles_every_kernel_and_no_solve_compiles_after_it():
    fastplace.warm_up()  # here, where compiling may take its time
    code = """
        import json, fastplace
        from numba.core import event
        from tests.test_warmup import every_kernel, names, solve_many_kinds
        with event.install_recorder("numba:compile") as compiled:
            fastplace.warm_up()
        loaded = {kernel: len(kernel.signatures) for kernel in every_kernel()}
        missed = names(kernel for kernel in loaded if not loaded[kernel])
        solve_many_kinds()
        later = names(kernel for kernel in loaded if len(kernel.signatures) > loaded[kernel])
        print(json.dumps([len(compiled.buffer), missed, later]))
    """
    assert json.loads(run_python(code)) == [0, [], []]


def arrays_in(values):
    for value in values:
        if isinstance(value, tuple):
            yield from arrays_in(value)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            yield value


def run_both_ways(kernel, arguments, steps):
    """The compiled kernel's value, which the interpreter must match unless it runs out of steps."""
    arrays = list(arrays_in(arguments))
    before, interpreted = [array.copy() for array in arrays], None
    with contextlib.suppress(OutOfSteps):
        interpreted = Call(steps).run(kernel.py_func, arguments), [array.tobytes() for array in arrays]
    for array, saved in zip(arrays, before, strict=True):
        array[...] = saved
    value = kernel.dispatcher(*arguments)
    if interpreted:
        np.testing.assert_equal(interpreted[0], value, kernel.__name__)
        assert interpreted[1] == [array.tobytes() for array in arrays], kernel.__name__
    return value


def test_every_kernel_gives_the_same_bits_when_interpreted(monkeypatch):
    fastplace.warm_up()
    calls = Counter()

    def call(kernel, *arguments, **named):
        arguments = inspect.signature(kernel.py_func).bind(*arguments, **named).args
        calls[kernel] += 1
        return (
            run_both_ways(kernel, arguments, 40_000) if calls[kernel] <= 2 else kernel.dispatcher(*arguments)
        )

    monkeypatch.setattr(Kernel, "__call__", call)
    monkeypatch.setattr(warmup, "_MOST_SECONDS", None)
    for done in (warmup._solve_samples, warmup._reach_limits, warmup._reach_rare_kernels):
        done.cache_clear()
    fastplace.warm_up()
    assert not names(every_kernel() - calls.keys())


_TINY = f"""
import fastplace
demand, distance = [[9, 1], [2, 8], [5, 5]], [[0, 4], [4, 0]]
readme = fastplace.Problem(demand, distance, [3, 3], length=[2, 1, 2], origin_distance=10)
results = [
    fastplace.solve(readme),
    fastplace.solve(readme, "dense"),
    fastplace.solve(fastplace.load({str(EXAMPLE)!r})),
    fastplace.solve(fastplace.generate("ties", 3, 12)),
    fastplace.solve(fastplace.generate("blocks", 3, 5, variant="page+connected")),
]
answers = [[r.status, r.cost, r.lower_bound, r.placement.tolist()] for r in results]
"""


@pytest.mark.parametrize("disable_jit", ["0", "1"])
def test_tiny_problems_compile_nothing_and_have_the_same_answers(tmp_path, disable_jit):
    code = f"{_TINY}\nimport json; print(json.dumps(answers))"
    with nothing_compiled() as places:
        cold = run_python(code, **places | {"NUMBA_CACHE_DIR": str(tmp_path)}, NUMBA_DISABLE_JIT=disable_jit)
    exec(_TINY, warm := {})
    assert json.loads(cold) == warm["answers"] and not list(tmp_path.iterdir())
