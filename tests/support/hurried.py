"""A study that worker processes can import, as they cannot a test's own module."""

import pytest

from ampyard.studies.replay import comparison, optimum


class Hurried(comparison.Study):
    """Gives the solver no time, in whichever process it runs."""

    def run(self, policy, progress=None):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(optimum, "TIME_LIMIT_S", 1e-9)
            return super().run(policy, progress)
