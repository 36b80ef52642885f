"""The Lasso and the elastic net. `_core.pyx` includes the `.pxi` files: the solver."""
