"""OCPP as a local controller sees it: the socket to a back office, and what its frames mean.

Ampyard is the charger on this leg. Payloads pass through as they are, so these modules only read
them, and change the few fields that the two legs cannot share.
"""
