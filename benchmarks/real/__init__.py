"""Are the answers right on real counts?"""
