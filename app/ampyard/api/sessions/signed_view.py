"""How the result of checking a session's signed readings is shown."""

from pydantic import BaseModel, Field

from ampyard.model.records.record import Record
from ampyard.model.records.signed import SignedStatus


class SignedView(BaseModel):
    """This is Ampyard's own check, and no legal certification."""

    status: SignedStatus = Field(description="`invalid` and `mismatch` flag the session.")
    reason: str | None = Field(description="Why they are not verified.")
    records: int = Field(description="How many different signed records were found.")
    energy_kwh: float | None = Field(description="What the meter signed, if its records are sound.")
    pinned_key: str | None = Field(description="The key that they were checked against, in hex.")
    sent_key: str | None = Field(description="The key that the charger sent. It proves nothing.")


def signed_view(record: Record) -> SignedView | None:
    result = record.signed_result
    return SignedView(**result._asdict()) if result else None
