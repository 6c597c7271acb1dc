"""The paper's spin and fermion chains."""
