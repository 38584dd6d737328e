"""A small billing back office: an OCPP server with a ledger, which can be made to misbehave."""

from ampyard_sim.back_office.flaws import BACK_OFFICE_FLAWS
from ampyard_sim.back_office.office import BackOffice

__all__ = ["BACK_OFFICE_FLAWS", "BackOffice"]
