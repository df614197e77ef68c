"""What users call. Each analysis prepares and runs its estimators through the engine."""
