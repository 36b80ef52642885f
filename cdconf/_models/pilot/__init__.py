"""What the pilot rows teach, and the refit that uses it. docs/pilot.md explains both."""
