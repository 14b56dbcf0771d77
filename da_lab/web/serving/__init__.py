"""HTTP plumbing that knows nothing of annealing: request limits, origin checks and compression."""
