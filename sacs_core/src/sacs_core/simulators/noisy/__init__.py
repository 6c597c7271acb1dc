"""Circuits with Kraus channels, sampled exactly. A plugin only reads its noise model into them."""
