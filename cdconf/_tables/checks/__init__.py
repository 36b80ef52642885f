"""Warnings about training columns and test rows. They change no answer."""
