"""Each estimator is a function from `Inputs` to `Values`."""
