"""Empirical Bayes: the stage that takes a study and returns its priors."""
