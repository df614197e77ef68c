"""The estimators under delta adjustment, in which drop-outs have another hazard than those who stayed."""
