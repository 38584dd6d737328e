"""OCPP: frames in and out, events and commands within.

The gateway routes frames and queues calls itself, and takes only the list of actions from the
`ocpp` library. That library refuses a whole message for one stray field, reads no reply while a
handler waits, and cannot put an urgent reduction first. Ours is lenient inbound and strict
outbound: tests check every frame that it sends against the schemas.
"""
