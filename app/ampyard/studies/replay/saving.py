"""What a policy saves over another way of charging, for the same energy."""

from dataclasses import dataclass

from ampyard.studies.replay.figures import Figures


@dataclass(frozen=True, slots=True)
class Saving:
    bill_difference: float
    less_kwh: float
    """How much less energy the policy delivered. Delivering more earns it nothing."""
    from_less_energy: float
    """That energy, at what a kWh costs the other way with its demand charges."""
    other_bill: float

    @property
    def amount(self) -> float:
        return self.bill_difference - self.from_less_energy

    @property
    def share(self) -> float | None:
        """The saving over the other bill, or None where exports turn either bill into a credit."""
        is_paid = self.other_bill > 0 and self.bill_difference <= self.other_bill
        return self.amount / self.other_bill if is_paid else None


def saving_of(other: Figures, own: Figures, without_cars: float) -> Saving:
    """Returns the saving of `own` over `other`. `without_cars` is the bill with no car at all."""
    less_kwh = max(other.energy_kwh - own.energy_kwh, 0.0)
    per_kwh = max(other.bill - without_cars, 0.0) / other.energy_kwh if less_kwh else 0.0
    return Saving(other.bill - own.bill, less_kwh, less_kwh * per_kwh, other.bill)
