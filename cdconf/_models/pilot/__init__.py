"""What the pilot rows teach, and the refit that uses it. docs/tabular.md explains both."""
