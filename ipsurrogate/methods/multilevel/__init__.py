"""Interval Monte Carlo and multilevel Monte Carlo, after Brunson and Motamed, whose equations the numbers cite.

The draws are plain and independent, so that they can check adaptive importance sampling without sharing its blind
spots, and so that each level's sample can grow by running sums to the size that its variance asks for. They are not the
cheaper: 1e-4 in two inputs, to 5%, takes 17 million runs here and 33,000 in `sampling`, and the oscillator on levels,
to 0.005, takes three times the work that `sampling` needs on the finest level used, where it would not see the bias.
"""
