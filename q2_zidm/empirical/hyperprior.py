"""All that `adaptive` assumes before it sees the counts. `docs/model.md` has the same in one table.

Slopes are per standard deviation of a column, so a slope of 1 is a 7.4-fold difference between two
equal groups.
"""

# A term's own slopes. It has none, or any one combination of the next four, with even odds.
# The share of the features that have a slope:
RATES = (0.005, 0.02, 0.05, 0.1, 0.18, 0.25, 0.33)
# The root mean square of a slope of abundance, with its weight:
SIZES = {0.35: 1.0, 0.7: 1.0, 1.25: 1.0, 2.5: 0.25}
# The slab, as the mean and the gap of `slopes.Slab` in standard deviations, with its weight: around
# 0, on both sides of it, mostly rising, and mostly falling.
SLAB_SHAPES = {(0.0, 0.0): 2.0, (0.0, 2.5): 2.0, (1.5, 0.0): 1.0, (-1.5, 0.0): 1.0}
# The share of the slopes that are of presence, and those slopes' root mean square:
SHARES_PRESENCE, PRESENCE_SIZE = (0.1, 0.5, 0.9), 1.25
# The standard deviation of the slope that u takes up for all features.
TREND_SD = 0.15
# Likelihoods are raised to this power in a table with a clear gradient. That, and the shape of the
# slab, may change a feature's log odds by so much.
POWER, MOST_CHANGE = 0.93, 1.0

# A forced term's slopes have at least this variance, over the number of such terms. It is also the
# slab's while the candidates are weighed, at first with odds of this times their number against.
SLOPE_VARIANCE, FIRST_ODDS_AGAINST = 1.25**2, 20.0
# A forced term's whole effects may also be real in this share of the features.
FORCED_RATES = (0.6, 0.9)

# There are at most so many gradients, and one for so many samples and so many features.
MOST_GRADIENTS, SAMPLES_A_GRADIENT = 5, 5
# While they are found: the share of a feature's variance that an own effect explains, and that
# which a term may explain in every feature.
OWN_SHARES, DENSE_SHARES = (0.1, 0.4), (0.0, 0.1, 0.3)
# The odds that a lone term shifts a clear gradient, and that it changes the load.
SHIFT_ODDS, LOAD_ODDS = 2.0, 1.0
# The standard deviation of such a shift over that of its noise, with its weight.
SHIFT_SDS = {0.5: 0.9, 2.4: 0.1}
# What the gradients miss, over what they carry; and its limit, in a feature's standard errors.
MISSED, MOST_MISSED = 0.8, 4.0
# The standard deviation of the reference's slopes, and of a candidate's without loads.
REFERENCE_SDS = (2.0, 0.05)
# Under a shift, an own effect is specific from this fold change, plus what the gradients miss.
LEAST_SPECIFIC = 2.0

# Each pool has so many imaginary members, with these variances.
MEMBERS = 2.0
ABUNDANCE_VARIANCE, DISPERSION_VARIANCE, LOADING_VARIANCE = 4.0, 0.25, 0.25
PRESENCE_MEAN, PRESENCE_VARIANCE = 2.0, 2.0
# Where zeros could all be missed reads, the pool of κ would rise without end.
MOST_PRESENCE_MEAN, MOST_PRESENCE_VARIANCE = 3.0, 4.0
# A rarer feature cannot tell being absent from being missed, so it has no say in that pool.
INFORMATIVE_PREVALENCE = 0.1
# The standard deviation of the log of a feature's scale of group effects.
GROUP_SD = 0.5

# τ, unless the table is like a Dirichlet: the variances of its features' log rates and of its
# samples' evenness are under these.
MOST_TAIL, MOST_RATE_VARIANCE, MOST_UNEVENNESS = 1.0, 1.5, 0.6
# The chance of a bloom is at most this, and so many imaginary ones join those that are seen.
MOST_BLOOM, PRIOR_BLOOMS = 0.002, 0.5
# The variance of the samples' evenness is at most this, times ρ.
MOST_EVENNESS_VARIANCE = 4.0
