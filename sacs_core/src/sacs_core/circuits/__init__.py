"""A small hardware-neutral circuit representation."""
