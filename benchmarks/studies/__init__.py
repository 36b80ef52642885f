"""Coverage, width and warnings, on public tables and in simulations."""
