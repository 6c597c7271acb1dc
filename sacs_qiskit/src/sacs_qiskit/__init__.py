"""Qiskit circuits, observables and backends for SACS."""
