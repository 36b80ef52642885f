"""The Lasso and the elastic net. The `.pxi` files are the solver that `_core.pyx` includes."""
