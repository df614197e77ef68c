"""From the fits of either school to the rows and tables of a result."""
