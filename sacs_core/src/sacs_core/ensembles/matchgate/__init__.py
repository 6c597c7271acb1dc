"""Random signed permutations of Majorana operators, for fermions."""
