"""The asv suite. Its timed methods return their answers, for `make release-speed`."""
