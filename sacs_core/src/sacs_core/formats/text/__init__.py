"""Decoding text files, and splitting them into lines, rows and cells."""
