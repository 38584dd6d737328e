"""What one day at the grid meter says about each sensitivity."""

import numpy as np
from scipy.special import chdtrc

from ampyard.model.slots import Floats

METER_SHARE, METER_KW = 0.02, 0.1
"""Allowed for the meter's error, and for the losses that LinDistFlow leaves out."""
UNEXPLAINED = 0.001
"""A day that is rarer than this under every sensitivity was not an ordinary day."""
MAX_ODDS = 10.0
"""The most that one day moves the odds between two: an odd day can look just like a wrong one."""


def likelihoods(mean_kw: Floats, covariance: Floats, load_kw: Floats) -> Floats | None:
    """Returns each sensitivity's likelihood, relative to the best.

    None when none explains the periods that were read.
    """
    read = ~np.isnan(load_kw)
    # Dropping a normal law's rows and columns is exact: nothing is guessed for the missing.
    mean_kw, covariance = mean_kw[:, read], covariance[:, read][:, :, read]
    meter = (METER_SHARE * mean_kw) ** 2 + METER_KW**2
    covariance = covariance + meter[:, :, None] * np.eye(read.sum())
    miss = np.clip(load_kw[read], -1e15, 1e15) - mean_kw
    distance = (miss * np.linalg.solve(covariance, miss[:, :, None])[:, :, 0]).sum(axis=1)
    if chdtrc(read.sum(), distance.min()) < UNEXPLAINED:
        return None
    log = -(distance + np.linalg.slogdet(covariance).logabsdet) / 2
    relative: Floats = np.maximum(np.exp(log - log.max()), 1 / MAX_ODDS)
    return relative
