"""The quench: the search at T = 0 that ends a run (the paper's section III-B)."""
