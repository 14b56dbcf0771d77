"""Work in the background: who waits for it, which worker computes it, and where its results are kept."""
