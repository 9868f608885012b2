from math import sqrt


def impatient(m, share, beta):
    """Take longer steps where the walker has lingered."""
    m = beta * m + (1 - beta) * share
    return share * sqrt(1 + m), m
