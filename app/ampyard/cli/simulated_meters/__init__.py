"""Plays a site's meters, the loads behind them and its solar, for `ampyard simulate`."""
