"""Are the posterior and its intervals calibrated, where the truth is drawn?"""
