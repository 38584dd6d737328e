"""Keeps stored reservations and the market in step, for the service and the live replay alike.

A `Draft` gathers changes on a copy of the market, which takes the old one's place once they are
stored. `Review` is the one check of what still fits: it lays anew each promise that has fallen
behind or lost its room, moves what it can, and says how much of the rest is still sure.

Nothing here reads the controller. It is given a `Snapshot`, so it may run on any thread.
"""
