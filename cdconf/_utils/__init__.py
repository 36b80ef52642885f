"""Checks, tables, chunks, threads and storage. Nothing here knows the method."""
