"""Other programs' objects and formats. These modules know arrays and text, and none of our systems."""
