"""Linear and mixed-integer programs, built from blocks of arrays and solved by HiGHS.

Importing this package loads no solver. Importing `program` does.
"""


class PlanningError(Exception):
    """The solver failed or ran out of time. The engine falls back to a fair share."""
