"""Learning the noise from what is known about the state, and undoing it."""
