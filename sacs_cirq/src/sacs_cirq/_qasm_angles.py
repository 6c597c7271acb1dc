"""OpenQASM's U gate inside a gate definition, where Cirq 1.6 cannot fill in its angles."""

import copy
from collections.abc import Mapping
from typing import Any

import cirq
from cirq.circuits.qasm_output import QasmUGate

_MADE_OF_U = ("U", "u", "u2", "u3", "r")


class _SymbolicU(QasmUGate):
    def _is_parameterized_(self) -> bool:
        return True

    def _parameter_names_(self) -> set[str]:
        return set(cirq.parameter_names((self.theta, self.phi, self.lmda)))

    def _resolve_parameters_(self, resolver: cirq.ParamResolver, recursive: bool) -> QasmUGate:
        angles = (self.theta, self.phi, self.lmda)
        return _u_gate(*(resolver.value_of(angle, recursive) for angle in angles))


def _u_gate(*angles: Any) -> QasmUGate:
    if cirq.parameter_names(angles):
        return _SymbolicU(*angles)
    return QasmUGate(*map(float, angles))


def resolvable(statements: Mapping[str, Any]) -> dict[str, Any]:
    """Replacements for those of the parser's gate `statements` that make a U gate."""
    if hasattr(QasmUGate, "_resolve_parameters_"):
        return {}

    def replaced(statement: Any) -> Any:
        def gate(params: list[Any]) -> QasmUGate:
            made = statement.cirq_gate(params)
            return _u_gate(made.theta, made.phi, made.lmda)

        new = copy.copy(statement)
        new.cirq_gate = gate
        return new

    return {name: replaced(statements[name]) for name in _MADE_OF_U if name in statements}
