"""Keeps one client from starving the rest. docs/api.md states each limit.

`acceptor` accepts sockets as `clients` has room for them, `deadlines` closes those that are too
slow, and `gate` lets their requests through to the routes at the pace that `lanes` sets.

None of it rests on telling a charger by its address, since behind a proxy all have the same.
"""
