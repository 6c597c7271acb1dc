"""FCIDUMP files: a Fortran namelist, then one integral and its four indices on each line."""
