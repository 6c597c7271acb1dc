"""Where circuits run: the protocol, the plugin hooks and the backend "builtin"."""
