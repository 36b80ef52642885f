"""Puts this folder on the path, so that the tests of each stage can import `sweeps`."""
