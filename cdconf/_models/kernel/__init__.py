"""Kernel ridge regression that tunes itself in every refit. docs/kernel.md defines it."""
