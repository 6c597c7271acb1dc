"""Deciding what to measure, and how often, before spending shots."""
