"""Measurement files: text, then rows of cells, then runs under their headers, then a time and channels."""
