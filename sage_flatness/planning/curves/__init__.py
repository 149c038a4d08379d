"""The flat output as a function of time: bases, splines that meet conditions, and formulas."""
