"""What both schools share: the study, its grid, the learners, the estimands and the results."""
