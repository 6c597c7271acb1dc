"""Runners that call a sampler or a backend, within the limits of its jobs, and wait or queue.

A *pub* is one item of a sampler's job: a circuit, or a parameterised one with rows of values.
"""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from qiskit.exceptions import QiskitError

from sacs_core import SacsError
from sacs_core.plugin import (
    Footprint,
    Job,
    JobLost,
    QueuedRunner,
    Runner,
    Tails,
    Variant,
    report,
)
from sacs_qiskit import _private
from sacs_qiskit._access import Access
from sacs_qiskit._blocks import Blocks, Source, most_blocks
from sacs_qiskit._failures import is_refusal
from sacs_qiskit._footprint import longest_tail, preparation_seconds
from sacs_qiskit._jobs import Lazy, ProgramRunner, by_assignment
from sacs_qiskit._results import each_circuit, read_register
from sacs_qiskit._simulation import can_bind, seeded_batches
from sacs_qiskit._tails import REGISTER, Program

MOST_PARAMETER_SETS = 10_000
_FILLED_TIME = 0.5
"""The share of a job's time limit that its shots may take. The rest is for loading circuits and
resetting qubits, of which a device states no duration."""


class DirectRunner(ProgramRunner):
    """Calls the user's sampler or backend, and waits."""

    def __init__(
        self,
        programs: Sequence[Program],
        access: Access,
        *,
        template: bool,
        max_circuits: int,
        example: Tails,
        in_blocks: bool,
    ) -> None:
        super().__init__(programs)
        self.access, self.template, self.max_circuits = access, template, max_circuits
        self.seeded, self._is_interleaved = access.takes_seed, False
        # A seeded simulator must take the settings in order, so that its runs can be extended.
        self._in_blocks = in_blocks and self._sends_values and not self.seeded
        self._blocks: Blocks | None = None
        self.provider, self._tail_seconds = access.provider, 0.0
        if self.provider.most_seconds < math.inf:
            self._tail_seconds = longest_tail(programs[0], example, template=template)

    def remedies(self) -> set[str]:
        found = super().remedies()
        if self.access.is_ideal:
            found.add("incoherent")
        return found

    def varied(self, variant: Variant) -> Self:
        self.provider.check_exact("Folding or twirling")
        if self.provider.recompiles:
            report(
                "folds_recompiled",
                "wrong",
                f"This folder was begun when SACS let {self.access.name} recompile circuits, "
                "which cancels their folds and twirls. Its noise does not grow with the scale.",
                "Extrapolate nothing from it, and collect again in a new folder.",
            )
        return super().varied(variant)

    def interleaved(self, runners: Sequence[Any], assignment: Sequence[int]) -> Runner:
        runner, pairs = copy.copy(self), list(zip(runners, assignment, strict=True))
        runner.programs = Lazy(len(pairs), lambda row: pairs[row][0].programs[pairs[row][1]])
        runner._is_interleaved = True
        if self._in_blocks:
            runner._blocks = Blocks(
                [Source(self._folders[i].template(each.variant), each.variant) for each, i in pairs]
            )
            runner.recorded = {**self.recorded, "blocks": True}
        return runner

    def footprints(self, job: Job) -> list[Footprint]:
        return self._blocks.footprints(job) if self._blocks else super().footprints(job)

    def paid_shots(self, shots: int) -> int:
        if not self.access.runs_on_aer:
            return self.provider.paid_shots(shots)
        batches = seeded_batches(shots, np.random.SeedSequence(0))
        return sum(self.provider.paid_shots(count) for count, _ in batches)

    def job_size(self, shots: int) -> int:
        stated = getattr(self.provider.configuration, "max_shots", None) or math.inf
        most_shots = min(stated, self.provider.most_shots, self.provider.most_executions)
        shots = self.paid_shots(shots)
        if shots > most_shots:
            raise SacsError(
                f"{self.access.name} takes at most {most_shots:,} shots of a circuit, not "
                f"{shots:,}. Take more settings, with fewer shots each."
            )
        seconds = shots * self._seconds_of_a_shot()
        if seconds > self.provider.most_seconds:
            raise SacsError(
                f"The {shots:,} shots of one setting take {seconds:,.0f} s on {self.access.name}, "
                f"which cancels a job after {self.provider.most_seconds:,} s. Take fewer shots of "
                "each setting, or raise max_execution_time."
            )
        return min(self._most_executions() // shots, self._most_settings()) or 1

    def _most_settings(self) -> int:
        """If all the pubs with values fit in a job, the limit on circuits limits no settings."""
        if self._blocks:
            pubs = most_blocks(len(self._blocks.templates) * len(self._folders))
            most = min(MOST_PARAMETER_SETS, self._blocks.most_settings())
            return most if pubs <= self.max_circuits else min(most, self.max_circuits)
        has_pub_per_assignment = self._sends_values and not self._is_interleaved
        if has_pub_per_assignment and len(self.programs) <= self.max_circuits:
            return MOST_PARAMETER_SETS
        return self.max_circuits

    def _order(self, job: Job) -> np.ndarray:
        """A number for each setting. They are sent in that order, and equal ones may be one pub."""
        return self._blocks.numbers if self._blocks else job.assignment

    def share(self, job: Job) -> float:
        pubs = len(np.unique(self._order(job))) if self._sends_values else len(job)
        most_settings = self._blocks.most_settings() if self._blocks else MOST_PARAMETER_SETS
        executions = len(job) * self.paid_shots(job.shots)
        return max(
            pubs / self.max_circuits,
            executions / self._most_executions(),
            len(job) / min(most_settings, MOST_PARAMETER_SETS),
        )

    def _most_executions(self) -> int:
        """The shots of all circuits that fit in a job, by their number and by their time."""
        most, seconds = self.provider.most_executions, self._seconds_of_a_shot()
        if seconds == 0:
            return most
        return min(most, math.ceil(_FILLED_TIME * self.provider.most_seconds / seconds))

    def _seconds_of_a_shot(self) -> float:
        """For the longest of the circuits, or 0 on a device that has no time limit."""
        if self.provider.most_seconds == math.inf:
            return 0.0
        # Assignments take about as long as each other, but noise scales do not.
        programs = self.programs if self._is_interleaved else [self.programs[0]]
        if self._blocks:
            programs = [template.program for template in self._blocks.templates]
        distinct = {id(program): program for program in programs}.values()
        return max(map(preparation_seconds, distinct)) + self._tail_seconds + self.provider.rest

    @property
    def _sends_values(self) -> bool:
        """Whether the settings of one assignment travel as one pub."""
        return self.template and self.access.sampler is not None

    def run(self, job: Job) -> np.ndarray:
        return self.run_together([(self, job)])[0]

    def run_together(self, parts: Sequence[tuple[Any, Job]]) -> list[np.ndarray]:
        pubs = [pub for runner, job in parts for pub in runner._pubs(job)]
        shots, seed = parts[0][1].shots, parts[0][1].seed
        try:
            if self.access.runs_on_aer:
                batches = seeded_batches(shots, seed)
                results = [(self._send(pubs, *batch).result(), batch[0]) for batch in batches]
            else:
                # An unknown simulator may start from its seed anew for every circuit.
                one_by_one = self.seeded and self.access.sampler is None
                calls = [[pub] for pub in pubs] if one_by_one else [pubs]
                words = seed.generate_state(len(calls)).tolist()
                sent = [self._send(c, shots, word) for c, word in zip(calls, words, strict=True)]
                results = [([each.result() for each in sent], shots)]
        except QiskitError as error:
            raise SacsError(
                f"{self.access.name} could not run the circuits: {error.message.rstrip('.')}. The "
                'backend "qiskit:aer" takes any instruction.'
            ) from error
        batched = [self._bits(parts, result, count) for result, count in results]
        return [np.concatenate(pieces, axis=1) for pieces in zip(*batched, strict=True)]

    def _pubs(self, job: Job) -> list[tuple[Any, ...]]:
        parts = ((self.programs[index], tails) for index, _, tails in by_assignment(job))
        if not self.template:
            return [(circuit,) for program, tails in parts for circuit in program.circuits(tails)]
        if self._blocks:
            templates = self._blocks.pubs(job)
        else:
            templates = [program.template(tails) for program, tails in parts]
        pubs: list[tuple[Any, ...]] = []
        for template, values in templates:
            if self.access.sampler is None or (self.access.runs_on_aer and not can_bind(template)):
                pubs += [(template.assign_parameters(row),) for row in values]
            else:
                pubs.append((template, values))
        return pubs

    def _send(self, pubs: list[tuple[Any, ...]], shots: int, seed: int = 0) -> Any:
        access = self.access
        if access.sampler is not None:
            sampler = _private.reseeded(access.sampler, seed) if self.seeded else access.sampler
            return sampler.run(pubs, shots=shots)
        seeding = {"seed_simulator": seed} if self.seeded else {}
        return self.provider.run([pub[0] for pub in pubs], shots, **seeding)

    @staticmethod
    def _bits(parts: Sequence[tuple[Any, Job]], result: object, shots: int) -> list[np.ndarray]:
        """The bits of each of `parts`, which were sent together and gave `result`.

        Only a part's own runner knows in which order, and on which qubits, it sent the settings.
        """
        circuits = each_circuit(result)
        *starts, total = np.cumsum([0, *(len(job) for _, job in parts)]).tolist()
        return [
            runner._part(job, circuits, shots, start, total)
            for (runner, job), start in zip(parts, starts, strict=True)
        ]

    def _part(self, job: Job, circuits: list, shots: int, start: int, total: int) -> np.ndarray:
        """The bits of `job`, of shape (settings, shots, qubits), from the results of a device job.

        That job should have `total` `circuits`. Those of `job` begin at `start`, grouped as
        `_pubs` sent them, and are put back in the order of the settings.
        """
        width, rng = job.ensemble.n_measured, np.random.default_rng(job.seed)
        ours = circuits[start : start + len(job)]
        sent = self.provider.paid_shots(shots)
        order = np.argsort(self._order(job), kind="stable")
        if self.provider.gives_every_qubit:
            places = [self.programs[index].measured for index in job.assignment[order].tolist()]
            shape = (sent, self.provider.backend.target.num_qubits)
            found = [read_register(each, REGISTER, shape, rng) for each in ours]
            found = [b if b is None else b[:, on] for b, on in zip(found, places, strict=False)]
        else:
            found = [read_register(each, REGISTER, (sent, width), rng) for each in ours]
        measured = [bits for bits in found if bits is not None]
        if not circuits or len(measured) < len(found):
            raise JobLost(f"{self.access.name} returned a job in which circuits have no shots.")
        # Every shot is kept, also if there are more than were asked for.
        shape = (max(sent, *map(len, measured), 0), width)
        fitting = sum(bits.shape == shape for bits in measured)
        if len(circuits) != total or fitting < len(job):
            raise SacsError(
                f"{self.access.name} was to return {total} circuits of {shape[0]} shots on "
                f"{width} qubits. It gave {len(circuits)}, and {fitting} of {len(job)} fit. Check "
                "the job on the device's side."
            )
        bits = np.empty((len(job), *shape), bool)
        bits[order] = measured
        return bits


class QueueRunner(QueuedRunner, DirectRunner):
    """Hardware, whose jobs are found again by their ids.

    A ticket is the job's id. If the job is shared, two numbers follow: where this part's circuits
    start, and how many circuits the job has.
    """

    @property
    def queue_depth(self) -> int | None:
        return self.provider.queue_depth

    def submit(self, job: Job) -> str:
        return self._queue(self._pubs(job), job)

    def submit_together(self, parts: Sequence[tuple[Any, Job]]) -> list[str]:
        pubs = [pub for runner, job in parts for pub in runner._pubs(job)]
        job_id = self._queue(pubs, parts[0][1])
        *starts, total = np.cumsum([0, *(len(job) for _, job in parts)]).tolist()
        return [f"{job_id} {start} {total}" for start in starts]

    def retrieve(self, job: Job, ticket: str) -> np.ndarray:
        downloaded = self.access.downloaded
        if shared := re.fullmatch(r"(\S+) (\d+) (\d+)", ticket):
            job_id, start, total = shared[1], int(shared[2]), int(shared[3])
        else:
            job_id, start, total = ticket, 0, len(job)
        circuits = downloaded.get(job_id) or each_circuit(self.provider.fetch(job_id, total))
        downloaded.clear()
        if start + len(job) < total:
            downloaded[job_id] = circuits
        try:
            return self._part(job, circuits, job.shots, start, total)
        except JobLost as error:
            raise JobLost(f"The job {job_id} failed, or finished without shots.") from error

    def find_ticket(self, name: str, start: int, total: int) -> str | None:
        job_id = self.provider.id_of(name)
        return job_id and f"{job_id} {start} {total}"

    def receipt(self, ticket: str) -> dict[str, Any]:
        options = self.provider.run_options
        stated = {"run_options": options} if options else {}
        return stated | self.provider.receipt(ticket.partition(" ")[0])

    def _queue(self, pubs: list[tuple[Any, ...]], job: Job) -> str:
        try:
            return self.provider.run_named(pubs, job.shots, job.name).job_id()
        except Exception as error:
            if isinstance(error, SacsError) or not is_refusal(error):
                raise
            raise SacsError(
                f"{self.access.name} refused a job, so nothing was queued for it: "
                f"{str(error).rstrip('.')}. Mend that, and repeat the call."
            ) from error
