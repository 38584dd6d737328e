"""A replay's figures, as the terminal shows them."""

from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ampyard.model.plurals import counted


def _cell(key: str, value: float | None, form: str) -> str:
    if value is None:
        return "-"
    # A loss as a share of a small gain runs to thousands of per cent, and says nothing.
    return "a loss" if key == "of_optimum" and value < 0 else format(value, form)


def _saving(report: dict[str, Any]) -> str:
    """Returns the sentences that lead the table."""
    saving, money = round(report["saving_over_equal_shares"], 2), report["currency"]
    equal, verdict = report["equal_shares"], "costs the same as"
    if saving > 0:
        verdict = f"saves {saving:,.2f} {money} over"
    elif saving < 0:
        verdict = f"costs {-saving:,.2f} {money} more than"
    words = f"{report['policy']} {verdict} equal shares within the site's limits."
    if report["undelivered_kwh"] >= 0.05:
        words += (
            f"\nIt delivers {report['undelivered_kwh']:,.1f} kWh less, so "
            f"{report['undelivered_cost']:,.2f} {money} is not counted as saved."
        )
    elif (more_kwh := report["energy_kwh"] - equal["energy_kwh"]) >= 0.05:
        words += f"\nIt also delivers {more_kwh:,.1f} kWh more, which its bill includes."
    return words


def print_table(report: dict[str, Any], lead: str, period: str) -> None:
    """Prints every policy's figures, between sentences on the policy `lead`."""
    money = report["currency"]
    table = Table("", box=None, pad_edge=False)
    policies = report.get("policies", {report["policy"]: report})
    led = report | policies[lead] | {"policy": lead}
    others = {"equal shares": report["equal_shares"], "uncontrolled": report["uncontrolled"]}
    columns = policies | others
    for name in columns:
        table.add_column(name, justify="right")
    for label, key, form in (
        ("Energy delivered (kWh)", "energy_kwh", ",.1f"),
        ("  of what cars wanted", "energy_share", ".1%"),
        ("Drivers served (90% or more)", "served_90", ".1%"),
        ("Peak (kW)", "peak_kw", ",.1f"),
        (f"Energy cost ({money})", "energy_cost", ",.2f"),
        (f"Demand charges ({money})", "demand_cost", ",.2f"),
        (f"Bill ({money})", "bill", ",.2f"),
        ("  saved, for the same energy", "saving_over_equal_shares", "z,.2f"),
        ("Battery gave (kWh)", "battery_kwh", ",.1f"),
        (f"  its wear ({money})", "wear_cost", ",.2f"),
        ("Pauses per session", "mean_pauses", ".2f"),
        ("  at most", "most_pauses", ","),
        ("  sessions with 3 or fewer", "paused_3_or_fewer", ".1%"),
        ("Profile writes per session", "writes_per_session", ",.1f"),
        ("Limit changes per plugged-in hour", "limit_changes_per_hour", ".2f"),
        ("Of the optimum", "of_optimum", ".1%"),
    ):
        if key in report:
            values = (of.get(key) for of in columns.values())
            table.add_row(Text(label), *(_cell(key, value, form) for value in values))
    print(_saving(led), end="\n\n")
    # Wide enough for any number of policies: a line may wrap, but no figure is cut short.
    Console(width=36 + 20 * len(columns)).print(table)
    print(
        f"\n{counted(report['sessions'], 'session')}, {period}, knowledge {report['knowledge']}.",
        end="",
    )
    if led["bill_share"] is not None and led["bill_share"] >= 0:
        whose = f" under {lead}" if len(policies) > 1 else ""
        print(f" The bill{whose} is {led['bill_share']:.1%} of the uncontrolled one.", end="")
    if any(of["bill"] < 0 for of in columns.values()):
        print(" A bill below zero is a credit.", end="")
    print("\nEqual shares are a quick replay of fair-share. Uncontrolled ignores the limits.")
    if led.get("profile_writes"):
        print(f"Run live, the chargers were sent {led['profile_writes']:,} profiles.")
    if "worth_per_kwh" in report:
        print(f"To the optimum, a kWh in a car is worth {report['worth_per_kwh']:g} {money}.")
    if report["admission"]:
        print(
            f"Admitted {report['parked']:,}, who paid {report['revenue']:,.2f} {money}. "
            f"Their value less the bill is {report['welfare']:,.2f} {money}."
        )
        if report["of_offline_welfare"] is not None:
            print(
                f"That is {report['of_offline_welfare']:.1%} of "
                f"{report['offline_welfare']:,.2f} {money}, which not even hindsight could exceed."
            )
