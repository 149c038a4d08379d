"""Choosing the curve: conditions at the ends and at waypoints, costs and bounds."""
