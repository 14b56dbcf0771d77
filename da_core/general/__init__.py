"""The general method (the paper's sections II-B and III): any sequential problem, stated in NumPy.

It reaches SciPy's modules through `scipy`, which loads them on first use, so that the built-in
problems start no later for them.
"""
