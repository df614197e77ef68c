"""What a trial reports beside the RMST: hazard ratios, the log-rank test and medians."""
