"""Every use of Numba's private parts. They save time, and are left out on a release that is not tested.

docs/compiling.md has the gains, which `scripts/cold_start.py --shortcuts` measures.
"""

import contextlib
import functools
import pickle
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numba
import numba.extending

NAMES = (
    *("no_reference_counts", "no_wrappers", "no_literal_copies", "optimise_once"),
    *("no_stack_copies", "whole_tuples", "own_cache"),
)
OLDEST_TESTED, NEWEST_TESTED = (0, 61), (0, 68)
IN_USE = set(NAMES) if OLDEST_TESTED <= numba.version_info.short <= NEWEST_TESTED else set()


def njit(function: Callable[..., Any], *, callee: bool, **options: Any) -> Any:
    """`numba.njit`, for a function that allocates nothing. Python cannot call a `callee`."""
    if "no_reference_counts" in IN_USE:
        options["_nrt"] = False
    if "no_wrappers" in IN_USE:
        options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": callee}
    if "whole_tuples" in IN_USE:
        _pass_tuples_whole()
    if {"optimise_once", "no_stack_copies"} & IN_USE:
        options["pipeline_class"] = _compiler(callee)
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if "no_literal_copies" in IN_USE and dispatcher is not function:
        # Numba would compile a copy for each constant argument, such as a counter that starts at 0.
        template, plain = dispatcher.get_call_template, numba.core.types.misc.unliteral
        dispatcher.get_call_template = lambda types, named: template(
            tuple(map(plain, types)), {name: plain(kind) for name, kind in dict(named).items()}
        )
    return dispatcher


@functools.cache
def _compiler(callee: bool) -> type:
    class Compiler(numba.core.compiler.Compiler):
        def define_pipelines(self) -> Any:
            if callee and "optimise_once" in IN_USE:
                self.state.library = _library_for_linking(self.state.targetctx.codegen())
            (pipeline,) = super().define_pipelines()
            if {"no_stack_copies", "no_reference_counts"} <= IN_USE:
                plain = numba.core.typed_passes.NativeLowering
                pipeline.passes = [
                    (_lowering() if step is plain else step, name) for step, name in pipeline.passes
                ]
                pipeline.finalize()
            return [pipeline]

    return Compiler


def _library_for_linking(codegen: Any) -> Any:
    """A callee is optimised and made into machine code only as a part of each kernel that it ends up in.

    An unoptimised copy of its own must not reach the linker, which would send the kernels' calls to it.
    """
    library = codegen.create_library("callee")

    def keep_for_linking() -> None:
        library._finalized = True
        library._get_module_for_linking()
        for function in library.get_defined_functions():
            function.linkage = "available_externally"

    library._optimize_final_module = keep_for_linking
    return library


@functools.cache
def _lowering() -> type:
    """Numba copies a tuple of fifty arrays to and from the stack at each use, and LLVM has to undo that."""

    class Lower(numba.core.lowering.Lower):
        def _find_singly_assigned_variable(self) -> None:
            super()._find_singly_assigned_variable()
            large = numba.types.BaseTuple, numba.types.Array
            self._singly_assigned_vars |= {
                name
                for name in _assigned_before_every_use(self.blocks)
                if isinstance(self.typeof(name), large)
            }

        def delvar(self, name: str) -> None:
            """There is no reference count to lower."""

    @numba.core.compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(numba.core.typed_passes.NativeLowering):
        _name = "fastplace_lowering"
        lowering_class = Lower

    return Lowering


def _assigned_before_every_use(blocks: dict[int, Any]) -> set[str]:
    """Once, in a block that every path to a use goes through, and that is lowered first."""
    dominators = numba.core.analysis.compute_cfg_from_blocks(blocks).dominators()
    assigned, used = defaultdict(list), defaultdict(set)
    for label, block in blocks.items():
        for statement in block.body:
            if isinstance(statement, numba.core.ir.Assign):
                assigned[statement.target.name].append(label)
            for variable in statement.list_vars():
                used[variable.name].add(label)
    return {
        name
        for name, (home, *others) in assigned.items()
        if not others and all(home <= label and home in dominators.get(label, ()) for label in used[name])
    }


@functools.cache
def _pass_tuples_whole() -> None:
    """Numba takes a tuple apart into hundreds of arguments at each call. The host's tuples stay that way."""
    plain = numba.core.datamodel.models.TupleModel

    class Whole(plain):  # type: ignore[misc, valid-type]
        def get_argument_type(self) -> Any:
            return self.get_value_type()

        def as_argument(self, builder: Any, value: Any) -> Any:
            return value

        from_argument = as_argument

    @numba.extending.register_model(numba.types.NamedTuple)
    def model(manager: Any, kind: Any) -> Any:
        return (Whole if kind.instance_class.__module__.startswith("fastplace.") else plain)(manager, kind)


def use_own_cache(
    dispatcher: Any, load: Callable[[Any], bytes | None], save: Callable[[Any, bytes | None], None]
) -> None:
    """Have `load(signature)` tried before compiling, and `save(signature, data)` called after it.

    Numba's own cache first imports every part of the compiler, which a hit does not need.
    """

    class Cache(numba.core.caching.NullCache):
        def load_overload(self, signature: Any, context: Any) -> Any:
            if data := load(signature):
                with contextlib.suppress(Exception):
                    return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(data))
            return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            data = None
            with contextlib.suppress(Exception):
                if not compiled.library.has_dynamic_globals:  # addresses that only this process has
                    data = numba.core.serialize.dumps(compiled._reduce())
            save(signature, data)

    dispatcher._cache = Cache()
