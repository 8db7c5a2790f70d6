"""Matrix factorisations and norms."""
