"""The states and inputs along a curve of the flat output, checked for singularities."""
