"""Signed meter readings in the Open Charge Metering Format (OCMF), up to version 1.4.

`wrappers` takes a record's own bytes out of what a charger sent, and `record` reads them. `keys`
verifies a signature, `chain` says whether a session's records make one sound transaction, and
`check` joins the two. `container` writes the file that the S.A.F.E. transparency software opens.

Only `keys` needs `cryptography`, and only once a key is pinned.
"""
