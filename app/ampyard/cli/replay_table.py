"""A replay's figures, as the terminal shows them."""

from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text


def _cell(key: str, value: float | None, form: str) -> str:
    if value is None:
        return "-"
    # A loss as a share of a small gain runs to thousands of per cent, and says nothing.
    return "a loss" if key == "of_optimum" and value < 0 else format(value, form)


def print_table(report: dict[str, Any]) -> None:
    money = report["currency"]
    table = Table("", box=None, pad_edge=False)
    policies = report.get("policies", {report["policy"]: report})
    columns = {**policies, "uncontrolled": report["uncontrolled"]}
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
        ("Battery gave (kWh)", "battery_kwh", ",.1f"),
        (f"  its wear ({money})", "wear_cost", ",.2f"),
        ("Pauses per session", "mean_pauses", ".2f"),
        ("  at most", "most_pauses", ","),
        ("Of the optimum", "of_optimum", ".1%"),
    ):
        if key in report:
            values = (of[key] for of in columns.values())
            table.add_row(Text(label), *(_cell(key, value, form) for value in values))
    # Wide enough for any number of policies: a line may wrap, but no figure is cut short.
    Console(width=32 + 20 * len(columns)).print(table)
    print(f"\n{report['sessions']:,} sessions, knowledge {report['knowledge']}.", end="")
    if report["bill_share"] is not None:
        whose = f" under {report['policy']}" if len(policies) > 1 else ""
        print(f" The bill{whose} is {report['bill_share']:.1%} of the uncontrolled one.", end="")
    print()
    if report.get("profile_writes"):
        print(f"Run live, the chargers were sent {report['profile_writes']:,} profiles.")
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
