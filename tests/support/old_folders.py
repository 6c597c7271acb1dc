"""A folder as a release began it, before SACS set and recorded a provider's run options."""

from sacs_core.plugin import Provenance


def as_in_the_last_release(backend):
    """`backend` with no run options, standard gates where it had them, and Qiskit's indices."""
    begun = Provenance(backend={"name": backend.name, "optimize": True}, assignments=((),))
    old = backend.resuming(begun)
    old.layout = None
    assert "run_options" not in old.describe()
    return old
