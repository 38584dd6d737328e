"""The shared battery against first come, first served and the offline optimum."""
