"""Standard errors: by influence function or by bootstrap, under the trial's design."""
