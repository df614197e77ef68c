"""Working models of the event, the censoring and the treatment. Any learner serves any estimator."""
