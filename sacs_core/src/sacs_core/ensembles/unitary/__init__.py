"""Random one-qubit unitaries before each measurement."""
