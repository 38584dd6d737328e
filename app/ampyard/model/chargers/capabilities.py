"""The form in which one charger takes its profiles, found by asking it and by trying."""

from dataclasses import dataclass, replace

from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.grant import Kind
from ampyard.model.chargers.quirks import Purpose, Unit


@dataclass(frozen=True, slots=True, kw_only=True)
class Capabilities:
    units: tuple[Unit, ...] = ("A", "W")
    """The units that it may take, the one in use first."""
    max_stack_level: int = 1
    lowest_level: int = 0
    """Above zero where someone else's profiles are on the levels below."""
    one_period: bool = False
    """Its schedules have a single period, so a lease ends by its duration."""
    purpose: Purpose = "transaction"
    relative_default: bool = True
    """A relative default holds even on a charger whose clock was lost in a power cut."""
    relative_lease: bool = False
    whole_amps: bool = False
    takes_default: bool = True
    takes_loan: bool = True
    proven: frozenset[Kind] = frozenset()
    """The kinds of grant that it has accepted in this form."""

    @property
    def in_place(self) -> bool:
        """It takes no profile for a session, so its setpoints are written into its default."""
        return self.purpose in ("default", "station")

    def overridden(self, charger: Charger) -> "Capabilities":
        quirks = charger.quirks
        relative = quirks.profile_kind == "relative"
        return replace(
            self,
            units=("W",) if charger.dc else (quirks.unit,) if quirks.unit else self.units,
            max_stack_level=(
                self.max_stack_level if quirks.max_stack_level is None else quirks.max_stack_level
            ),
            purpose=quirks.purpose or self.purpose,
            relative_default=relative if quirks.profile_kind else self.relative_default,
            relative_lease=relative if quirks.profile_kind else self.relative_lease,
            whole_amps=quirks.whole_amps or self.whole_amps,
        )

    def forms_to_try(self, kind: Kind, charger: Charger) -> list["Capabilities"]:
        """What to try in turn after a refusal. The last entry is what is left if all fail."""
        if kind == Kind.LOAN:
            return [self, replace(self, takes_loan=False)]
        if kind == Kind.LEASE:
            forms = [
                replace(self, whole_amps=True),
                replace(self, relative_lease=not self.relative_lease),
                replace(self, one_period=True),
                replace(self, purpose="default"),
            ]
        else:
            purposes: list[Purpose] = [self.purpose, "station"][: 2 if charger.cables == 1 else 1]
            forms = [
                replace(
                    self,
                    purpose=purpose,
                    units=(*self.units[skip:], *self.units[:skip]),
                    relative_default=relative,
                )
                for purpose in purposes
                for skip in range(len(self.units))
                for relative in (purpose != "station", False)
            ]
            forms.append(replace(self, takes_default=False))
        *steps, last = (form.overridden(charger) for form in forms)
        again = [self] if kind == Kind.LEASE else []
        return [*again, *(form for form in dict.fromkeys(steps) if form != self), last]
