"""What every room may use: errors, safe writes, and how numbers are read and written."""
