"""Backends that fail on cue, and real processes to run them in."""

import multiprocessing
import os
import signal
import time
import uuid
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

import sacs_core as sacs
from sacs_core.plugin import Backend, JobLost, QueuedRunner, Runner

ENSEMBLE = sacs.SymmetrizedPauliEnsemble(3)
STATE = sacs.StateVector(np.arange(1, 9) * np.exp(1j * np.arange(8)) / np.sqrt(204))
JOB = 10

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["sacs_core.collection.collect", "scipy.linalg"])


def collect(settings, backend=None, **options):
    return sacs.collect(STATE, ENSEMBLE, settings, backend=backend or Scripted(), **options)


def start_of(job):
    return job.seed.spawn_key[-1]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def happens(cue):
    if cue == "error":
        raise ConnectionError("the line dropped")
    if cue == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if cue == "interrupt":
        signal.raise_signal(signal.SIGINT)
    if cue == "hang":
        time.sleep(120)


def append(path, line):
    with open(path, "a") as stream:
        stream.write(f"{line}\n")


def lines(path):
    return path.read_text().split() if path.exists() else []


class Scripted(Backend):
    """Seeded coin flips. ``cues[start]`` happens in the job that starts there."""

    name = "scripted"

    def __init__(self, cues=None, log=None, seeded=True, **options):
        super().__init__(**options)
        self.cues, self.log, self.seeded = cues or {}, log, seeded

    def note(self, name, line):
        if self.log:
            append(self.log / name, line)

    def noted(self, name):
        return sorted(map(int, lines(self.log / name)))

    def prepare(self, state, ensemble):
        self.note("prepared", os.getpid())
        return _ScriptedRunner(self)


class _ScriptedRunner(Runner):
    assignments = (("a", "b", "c"), ("c", "b", "a"), ("b", "c", "d"))

    def __init__(self, backend):
        self.backend, self.seeded, self.busy = backend, backend.seeded, False

    def job_size(self, shots):
        return JOB

    def run(self, job):
        assert not self.busy, "two threads are in a runner that is not threaded"
        cues, start = self.backend.cues, start_of(job)
        self.backend.note("started", start)
        if cues.get(start) == "kill once" and self.backend.noted("started").count(start) == 1:
            happens("kill")
        happens(cues.get(start))
        self.busy = True
        time.sleep(0.001)
        self.busy = False
        return np.random.default_rng(job.seed).random((len(job), job.shots, 3)) < 0.4

    def circuits(self, job, keys):
        return list(zip(keys, job.settings.tolist(), strict=True))


class Device(Backend):
    """A queue kept in a folder. Each job's bits are its settings' flips, so a mix-up shows."""

    name = "device"

    def __init__(self, folder, cues=None):
        super().__init__()
        self.folder, self.cues = Path(folder), cues or {}
        self.folder.mkdir(exist_ok=True)

    @property
    def paid(self):
        return [int(start) for start in lines(self.folder / "bill")]

    def prepare(self, state, ensemble):
        return _DeviceRunner(self)


class _DeviceRunner(QueuedRunner):
    def __init__(self, device):
        self.folder, self.cues = device.folder, device.cues

    def job_size(self, shots):
        return JOB

    def submit(self, job):
        ticket = uuid.uuid4().hex
        np.save(self.folder / ticket, np.repeat(job.settings[:, None] & 1, job.shots, axis=1))
        append(self.folder / "bill", start_of(job))
        happens(self.cues.get(("submit", start_of(job))))
        return ticket

    def retrieve(self, job, ticket):
        if (cue := self.cues.get(("retrieve", start_of(job)))) == "lost":
            raise JobLost(f"The job {ticket} was cancelled.")
        happens(cue)
        return np.load(self.folder / f"{ticket}.npy")


def spawn(settings, backend, **options):
    """Start `collect` in another process."""
    process = PROCESSES.Process(target=_child, args=(settings, backend), kwargs=options)
    process.start()
    return process


def exit_code(settings, backend, **options):
    process = spawn(settings, backend, **options)
    process.join(120)
    return process.exitcode


def _child(settings, backend, pool=None, file_size=None, **options):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if file_size:
        import resource

        def fill_disk(done, total):
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, file_size))

        options["progress"] = fill_disk
    if pool == "threads":
        options["executor"] = ThreadPoolExecutor(2)
    if pool == "fork":
        options["executor"] = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
    try:
        collect(settings, backend, **options)
    except KeyboardInterrupt:
        os._exit(130)
    except sacs.SacsError as error:
        os._exit(28 if "Cannot write" in str(error) else 1)
