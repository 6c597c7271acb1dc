"""Which libraries an object belongs to, told without importing any of them."""


def packages_of(value: object) -> list[str]:
    """The top-level packages that define the type of `value` and its bases, the nearest first."""
    # The classes of Qiskit's singleton gates, such as that of XGate(), have None as their module.
    modules = (kind.__module__ for kind in type(value).__mro__)
    return [module.partition(".")[0] for module in modules if module]
