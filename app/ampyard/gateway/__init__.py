"""OCPP: frames in and out, events and commands within.

The gateway has a read loop and call queue of its own, and takes only the list of actions from the
`ocpp` library. That library refuses a whole message for one stray field, runs handlers inside its
read loop, and cannot put an urgent reduction first. Ours is lenient inbound and strict outbound:
tests check every frame that it sends against the schemas.
"""
