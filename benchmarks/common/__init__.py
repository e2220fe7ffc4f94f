"""What the benchmarks share: the studies, the peers, and how runs are made and scored."""
