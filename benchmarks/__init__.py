"""Commands that measure speed, memory and coverage. Run each with `make`."""
