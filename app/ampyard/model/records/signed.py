"""What a check of a session's signed meter readings has found."""

from typing import Literal, NamedTuple

TOLERANCE_KWH = 0.01
"""Many meters sign kWh with two decimals, while their chargers report whole Wh."""

SignedStatus = Literal["pending", "verified", "unchecked", "invalid", "mismatch"]


class SignedCheck(NamedTuple):
    """It holds nothing about the driver, so it outlives their erasure."""

    status: SignedStatus
    reason: str | None = None
    """Why they are not verified, as a sentence."""
    records: int = 0
    """How many different signed records the session had."""
    energy_kwh: float | None = None
    """From the signed begin to the signed end, if the records are sound."""
    pinned_key: str | None = None
    """The key that they were checked against."""
    sent_key: str | None = None
    """The key that the charger sent with them, which proves nothing."""

    @property
    def is_bad(self) -> bool:
        return self.status in ("invalid", "mismatch")

    def against(self, billed_kwh: float) -> "SignedCheck":
        """Returns the result for this billed energy, which a correction may have changed."""
        signed_kwh = self.energy_kwh
        if signed_kwh is None or round(abs(signed_kwh - billed_kwh), 6) <= TOLERANCE_KWH:
            return self
        reason = f"The meter signed {signed_kwh:.3f} kWh, but {billed_kwh:.3f} kWh are billed."
        return self._replace(status="mismatch", reason=reason)


CHECKING = SignedCheck("pending", "They are checked when the session has ended.")
