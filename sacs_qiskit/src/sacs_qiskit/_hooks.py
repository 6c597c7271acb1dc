"""The entry point: hooks that import the SDK only when called."""
