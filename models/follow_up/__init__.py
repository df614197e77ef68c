"""Follow-up on the time grid: the sample of arrays, and who is at risk when."""
