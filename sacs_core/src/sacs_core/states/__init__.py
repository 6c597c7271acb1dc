"""What can be measured: circuits, and states that the built-in backend samples directly."""
