"""The model and the paper's sampler, written again plainly, to hold ours against."""
