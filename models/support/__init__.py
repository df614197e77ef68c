"""What every layer needs: errors, messages, arrays, seeds, limits, compiling, parallel runs and writing."""
