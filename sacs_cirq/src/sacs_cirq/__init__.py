"""Cirq circuits, observables and backends for SACS."""
