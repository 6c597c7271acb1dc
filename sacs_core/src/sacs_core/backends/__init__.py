"""Where circuits run: the protocol, the plugin hooks and the built-in simulators."""
