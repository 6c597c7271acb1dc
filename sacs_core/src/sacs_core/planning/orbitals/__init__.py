"""Planning orbital bases: which rotations, with what weights, and what share of the shots."""
