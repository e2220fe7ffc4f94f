"""A selection at each rank of a taxonomy, with each signal counted once."""
