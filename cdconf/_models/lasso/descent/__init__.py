"""Coordinate descent, and the linear systems of its steps. It can solve any refit."""
