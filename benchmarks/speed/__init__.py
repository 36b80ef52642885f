"""Time and memory, against rivals, against the last release and against cdconf itself."""
