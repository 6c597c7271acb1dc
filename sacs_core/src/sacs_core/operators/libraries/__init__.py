"""Other libraries' operators, a module for each library.

Each has `convert(operator, labels, n_qubits)`, which gives a sum, or None for an object that is no
operator. Types are recognised by name and read by their own methods, so no library is imported.
"""
