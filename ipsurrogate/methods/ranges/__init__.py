"""The range of the output over a box of intervals."""
