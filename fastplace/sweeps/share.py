"""What one of several solves on a machine may use."""

from dataclasses import dataclass
from typing import Any

from fastplace.runtime import machine


@dataclass(frozen=True)
class Share:
    """It travels to the worker and is turned into limits there, since only the worker knows its machine."""

    solves: int
    """How many run on the machine at one time."""
    threads: int = 1
    memory_limit: float | None = None
    """Bytes for all of them together."""
    memory_cap: float | None = None
    """Bytes for each, where the limit is the default one and a cluster grants less."""

    def limits(self) -> dict[str, Any]:
        """The `threads` and `memory_limit` of one solve."""
        if self.memory_limit is not None:
            memory = self.memory_limit / self.solves
        else:
            memory = min(machine.default_memory_limit() / self.solves, self.memory_cap or float("inf"))
        return {"threads": self.threads, "memory_limit": int(memory)}
