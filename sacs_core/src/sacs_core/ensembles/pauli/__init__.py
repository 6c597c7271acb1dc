"""Each qubit measured in X, Y or Z, at random or by plan."""
