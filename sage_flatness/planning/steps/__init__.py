"""Planning in discrete time: a plan is a table of the states and inputs at each step."""
