"""The quick way from one refit to the next."""
