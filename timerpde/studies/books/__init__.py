"""Many problems in one call: batches, sweeps, and the workers that solve them."""
