"""A solver for systems of algebraic and partial differential equations, on raw values."""
