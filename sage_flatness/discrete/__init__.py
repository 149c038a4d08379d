"""Flatness of nonlinear and time-varying systems in discrete time."""
