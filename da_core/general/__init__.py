"""The general method (the paper's sections II-B and III): any sequential problem, stated in NumPy."""
