"""Shadows on disk."""
