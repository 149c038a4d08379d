"""Integrating the equations as the user typed them, with or without a controller."""
