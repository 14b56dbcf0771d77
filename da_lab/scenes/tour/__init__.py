"""The tour's figures. Each shows one idea, is labelled in words, and marks what its chapter points at."""
