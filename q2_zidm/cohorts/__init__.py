"""Findings across cohorts, from what each says alone."""
