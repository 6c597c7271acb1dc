"""The settings of many variants in a few pubs, so that noise scales keep the template.

All the variants that are folded alike share one template, in which the one-qubit gates of the twirl
have parameters as those of the tail do. A *block* is the settings that travel in one pub.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from sacs_core.plugin import Footprint, Job, Tails, Variant
from sacs_qiskit._folding import TwirlTemplate
from sacs_qiskit._footprint import footprints
from sacs_qiskit._jobs import by_assignment

# These fix the order of a job's results. Queued jobs are read by them, so they must never change.
_TURNS, _PUBS_FOR_TURNS = 4, 80
_MOST_VALUES = 10**7
"""In one job. They take 80 MB before compression: about what 80 circuits of 100 qubits do."""


class Source(NamedTuple):
    """How one setting prepares the state."""

    template: TwirlTemplate
    variant: Variant


def most_blocks(templates: int) -> int:
    """The most pubs of a job that has up to so many `templates`."""
    return min(_TURNS * templates, max(_PUBS_FOR_TURNS, templates))


class Blocks:
    """The blocks of a job whose setting i is prepared by ``sources[i]``.

    A device runs one pub after another. So the templates take turns, forwards and then backwards:
    A B B A A B B A. A steady drift then hits all noise scales alike.

    Attributes:
        templates: The distinct ones.
        numbers: The block of each setting. They count from 0, in the order of sending.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        self.templates = list(dict.fromkeys(source.template for source in sources))
        index_of = {template: index for index, template in enumerate(self.templates)}
        kinds = self._kinds = np.array([index_of[each.template] for each in sources])
        turns = np.clip(_PUBS_FOR_TURNS // len(self.templates), 1, _TURNS)
        turn = np.arange(len(sources)) * turns // len(sources)
        order = np.lexsort((np.where(turn % 2, -kinds, kinds), turn))
        self.numbers = np.empty(len(sources), int)
        self.numbers[order] = np.cumsum(np.diff(kinds[order], prepend=kinds[order[0]]) != 0)

    def __len__(self) -> int:
        return int(self.numbers.max()) + 1

    def most_settings(self) -> int:
        """How many settings like these fit in a job, by the values of their twirls."""
        values = max(each.program.preparation.num_parameters for each in self.templates)
        return max(1, _MOST_VALUES // max(1, values))

    def pubs(self, job: Job) -> list[tuple[QuantumCircuit, np.ndarray]]:
        made: dict[int, tuple[QuantumCircuit, np.ndarray]] = {}
        for template, rows, tails in self._by_template(job):
            circuit, of_tails = template.program.template(tails)
            of_twirls = template.values([self._sources[row].variant for row in rows])
            values, numbers = np.hstack([of_tails, of_twirls]), self.numbers[rows]
            made |= {each: (circuit, values[numbers == each]) for each in set(numbers.tolist())}
        return [made[number] for number in range(len(self))]

    def footprints(self, job: Job) -> list[Footprint]:
        found: dict[int, Footprint] = {}
        for template, rows, tails in self._by_template(job):
            made = footprints(template.program, tails, template=True)
            found.update(zip(rows.tolist(), made, strict=True))
        return [found[row] for row in range(len(job))]

    def _by_template(self, job: Job) -> Iterator[tuple[TwirlTemplate, np.ndarray, Tails]]:
        """Each template, with the indices and the tails of its settings."""
        for index, rows, tails in by_assignment(replace(job, assignment=self._kinds)):
            yield self.templates[index], rows, tails
