"""The solver that the rest of homog uses.

It takes the first suitable one in `choice.SOLVERS`, and the next if that fails.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import prod
from typing import TypeVar

from homogcli.errors import SolveError
from homogcli.lazy import load
from homogcli.linalg import choice
from homogcli.linalg.choice import Workload
from homogcli.linalg.solver import CellCondition, Prepared, Solver
from homogcli.linalg.system import System
from homogcli.model.arrays import Array
from homogcli.model.sizes import Shape

Result = TypeVar("Result")


class AutoSolver(Solver):
    name = "auto"

    def __init__(self, solves: int = 1) -> None:
        self.solves = solves  # about how many solves will follow each `prepare`
        self.used = ""  # the name of the solver that last succeeded

    def _attempt(self, paths: list[str], action: Callable[[Solver], Result]) -> Result:
        """Run `action` with each solver in `paths` until one succeeds.

        Those that fail are removed from the list.
        """
        while True:
            solver = load(paths[0])()
            try:
                result = action(solver)
            except SolveError:
                if len(paths) == 1:
                    raise
                del paths[0]
            else:
                self.used, self.excess = solver.name, max(self.excess, solver.excess)
                return result

    def prepare(self, system: System) -> Prepared:
        if isinstance(system, System):
            return _Prepared(self, system)
        from homogcli.linalg.networks import PreparedNetwork

        return PreparedNetwork(system, solves=self.solves, report=lambda name: setattr(self, "used", name))

    def solve(self, systems: Sequence[System], values: Sequence[Array]) -> None:
        alike, count = defaultdict(list), sum(map(len, systems))
        for system, its_values in zip(systems, values, strict=True):
            alike[system.elements, system.repeat].append((system, its_values))
        together: dict[tuple[str, ...], list] = defaultdict(list)
        for (elements, repeat), pairs in alike.items():
            together[tuple(choice.candidates(Workload(elements, count, repeat)))] += pairs
        for paths, pairs in together.items():
            self._attempt(list(paths), lambda solver, pairs=pairs: solver.solve(*zip(*pairs, strict=True)))  # type: ignore[misc]

    def condense(self, system: System, columns: Sequence[int]) -> Array:
        paths = choice.candidates(Workload(system.elements, len(system), system.repeat))
        return self._attempt(paths, lambda solver: solver.condense(system, columns))

    def condense_boxes(
        self, system: System, boxes: Sequence[Shape], conditions: Sequence[CellCondition]
    ) -> dict[tuple[Shape, int], Array]:
        by_solver = defaultdict(list)
        for box in boxes:
            count = len(conditions) * prod(system.weights.shape[1:-1]) // prod(box)
            elements = tuple(n * r for n, r in zip(box, system.repeat, strict=True))
            by_solver[choice.candidates(Workload(elements, count, system.repeat))[0]].append(box)
        found: dict[tuple[Shape, int], Array] = {}
        for path, its_boxes in by_solver.items():
            found |= load(path)().condense_boxes(system, its_boxes, conditions)
        return found


class _Prepared:
    def __init__(self, auto: AutoSolver, system: System) -> None:
        self.auto, self.system = auto, system
        self.paths = choice.candidates(Workload(system.elements, len(system), solves=auto.solves))
        self.by_solver: dict[str, Prepared] = {}

    def solve(self, values: Array, loads: Array | None = None) -> None:
        def action(solver: Solver) -> None:
            if solver.name not in self.by_solver:
                self.by_solver = {solver.name: solver.prepare(self.system)}
            self.by_solver[solver.name].solve(values, loads)

        self.auto._attempt(self.paths, action)
