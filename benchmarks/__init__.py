"""Speed and memory, as ratios within one run. `make bench` runs all; `make bench ONLY="peers start"` some."""
