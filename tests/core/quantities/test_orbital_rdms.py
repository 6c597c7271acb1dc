import numpy as np
import pytest

import sacs_core as sacs
from support.findings import finds
from support.molecules import chain, molecule
from support.sector_states import noisy


@pytest.mark.parametrize("snapshots", [5000, 80_000], ids=["one round", "several rounds"])
def test_the_shadow_of_an_energy_gives_the_real_one_body_matrix(snapshots):
    h4, backend = molecule(*chain(4, 1.4)), noisy(sacs.BitFlip(0.02))
    job = {"snapshots": snapshots, "mitigation": h4.electrons, "backend": backend, "seed": 1}
    shadow = sacs.measure(h4.state, h4.hamiltonian, **job).shadow
    options = {"mitigation": h4.electrons, "convention": "pyscf", "spin_summed": True}
    with finds("real_part"):
        one = sacs.fermion_rdm(shadow, 1, **options)
    assert one.value.dtype == float
    assert (np.abs(one.value - h4.rdms[0]) < 4 * one.stderr).all()
    assert one.stderr.max() < 4 / np.sqrt(snapshots)
    assert np.trace(one.value) == pytest.approx(4)
    with finds("projected_alone", match="measure_rdms"):
        physical = sacs.fermion_rdm(shadow, 1, physical=True, real=True, **options).value
    assert np.linalg.eigvalsh(physical).max() < 2 + 1e-12
    with pytest.raises(sacs.SacsError, match="measure_rdms"):
        sacs.fermion_rdm(shadow, 2, **options)
