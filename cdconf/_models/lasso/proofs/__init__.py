"""Which trial values need no refit."""
