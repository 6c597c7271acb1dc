"""Noise models of Google's Sycamore processors, and two engines that sample them."""
