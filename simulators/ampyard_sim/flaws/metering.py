"""Readings that mislead. The lot's own meter and sessions stay true."""

import json
from collections.abc import Callable
from dataclasses import replace

from ampyard_sim.flaws.flaw import Flaw, Frame, Json, Send
from ampyard_sim.messages import Message, Sample, Started
from ampyard_sim.ocppj.readings import ENERGY, POWER
from ampyard_sim.site import LINES
from ampyard_sim.station import Station
from ampyard_sim.wire import Reply

USED_REGISTER_WH = 900_000
SPIKE_WH = 900_000


def _each_value(change: Callable[[Frame, Json], list[Json]]) -> Callable[[Frame], None]:
    def rewrite(frame: Frame) -> None:
        for reading in frame.objects("sampledValue"):
            reading["sampledValue"] = [
                new for old in reading["sampledValue"] for new in change(frame, old)
            ]

    return rewrite


def _valued(frame: Frame, sample: Json, value: float) -> Json:
    return sample | {"value": round(value, 6) if frame.is_201 else str(round(value, 6))}


def _kwh_as_wh(frame: Frame, sample: Json) -> list[Json]:
    is_energy = sample["measurand"] == ENERGY
    return [_valued(frame, sample, float(sample["value"]) / 1000) if is_energy else sample]


def _scaled(frame: Frame, sample: Json) -> list[Json]:
    unit = {ENERGY: "kWh", POWER: "kW"}.get(sample["measurand"])
    if unit is None:
        return [sample]
    if frame.is_201:
        label = {"unitOfMeasure": {"unit": unit, "multiplier": -1}}
        return [_valued(frame, sample | label, float(sample["value"]) / 100)]
    return [_valued(frame, sample | {"unit": unit}, float(sample["value"]) / 1000)]


def _bare(_: Frame, sample: Json) -> list[Json]:
    implied = {"unit", "unitOfMeasure", "measurand" if sample["measurand"] == ENERGY else ""}
    return [{key: value for key, value in sample.items() if key not in implied}]


def _per_phase_only(frame: Frame) -> None:
    if frame.station.installation.is_dc:
        return
    lines = LINES[: frame.station.power.terminals]
    for reading in frame.objects("sampledValue"):
        samples, split = reading["sampledValue"], []
        amps = {
            s["phase"]: float(s["value"]) for s in samples if s["measurand"] == "Current.Import"
        }
        for sample in samples:
            if sample["measurand"] in (ENERGY, POWER):
                by_current = sample["measurand"] == POWER and any(amps.values())
                weights = amps if by_current else dict.fromkeys(lines, 1.0)
                each = float(sample["value"]) / sum(weights.values())
                split += [
                    _valued(frame, sample | {"phase": p}, each * w) for p, w in weights.items()
                ]
            else:
                split.append(sample)
        reading["sampledValue"] = split


def _grid_phases(frame: Frame, sample: Json) -> list[Json]:
    if "phase" not in sample:
        return [sample]
    terminal, dash, neutral = sample["phase"].partition("-")
    line = frame.station.installation.wired_to[LINES.index(terminal)].split("-")[0]
    return [sample | {"phase": line + dash + neutral}]


def _odd_phases(frame: Frame, sample: Json) -> list[Json]:
    if sample["measurand"] != "Current.Import" or "phase" not in sample:
        return [sample]
    neutral = [sample | {"phase": "N"}] if sample["phase"] == "L1" else []
    return [sample | {"phase": f"{sample['phase']}-N"}, *neutral]


def use_registers(station: Station) -> None:
    for cable in station.cables.values():
        cable.idle_register_wh = USED_REGISTER_WH


async def _session_register(send: Send, message: Message) -> Reply:
    if isinstance(message, Sample) and message.transaction:
        message = replace(message, register_wh=message.register_wh - message.transaction.start_wh)
    return await send(message)


async def _dropouts(send: Send, message: Message) -> Reply:
    if isinstance(message, Sample) and message.mark and message.mark.seq_no % 3 == 0:
        message = replace(message, register_wh=0)
    return await send(message)


async def _spikes(send: Send, message: Message) -> Reply:
    if isinstance(message, Sample) and message.mark and message.mark.seq_no % 5 == 3:
        message = replace(message, register_wh=message.register_wh + SPIKE_WH)
    return await send(message)


async def _zero_when_offline(send: Send, message: Message) -> Reply:
    if isinstance(message, Started) and message.mark.offline:
        message = replace(message, transaction=replace(message.transaction, start_wh=0))
    return await send(message)


def _one_value_each(frame: Frame) -> None:
    if entries := frame.payload.get("meterValue"):
        frame.payload["meterValue"] = [
            entry | {"sampledValue": [value]}
            for entry in entries
            for value in entry["sampledValue"]
        ]


def _empty_measurands(station: Station) -> None:
    station.settings = replace(
        station.settings, start_measurands=(), end_measurands=(), aligned_measurands=()
    )


def _repeat_begin(frame: Frame, sample: Json) -> list[Json]:
    if sample["measurand"] != ENERGY or sample["context"] != "Sample.Periodic":
        return [sample]
    named = frame.objects("transactionId")[0]["transactionId"]
    begun = [each for each in frame.station.transactions if named in (each.id, each.own_id)]
    begin = sample | {"context": "Transaction.Begin"}
    return [sample, *(_valued(frame, begin, each.start_wh) for each in begun[-1:])]


def _signed(frame: Frame, sample: Json) -> list[Json]:
    if sample["measurand"] != ENERGY:
        return [sample]
    record = json.dumps({"RD": [{"RV": sample["value"], "RU": "Wh"}]})
    data = f"OCMF|{record}|{json.dumps({'SD': '3045' * 256})}"
    if frame.is_201:
        methods = {"signingMethod": "", "encodingMethod": "OCMF", "publicKey": ""}
        return [sample | {"signedMeterValue": {"signedMeterData": data, **methods}}]
    return [sample, sample | {"format": "SignedData", "value": data}]


FLAWS = {
    "kwh-as-wh": Flaw(17, "sampled energy is in kWh, labelled Wh", rewrite=_each_value(_kwh_as_wh)),
    "per-phase-only": Flaw(
        18, "gives power and energy by phase, with no total", rewrite=_per_phase_only
    ),
    "grid-phases": Flaw(
        18, "names the grid's phases, not its own terminals", rewrite=_each_value(_grid_phases)
    ),
    "odd-phases": Flaw(
        18, "tags currents like L1-N, and adds the neutral", rewrite=_each_value(_odd_phases)
    ),
    "session-register": Flaw(
        19,
        "samples count from 0 each session; start and stop do not",
        fit=use_registers,
        send=_session_register,
    ),
    "register-dropouts": Flaw(20, "every third sample reads 0 Wh", send=_dropouts),
    "register-spikes": Flaw(20, "every fifth sample reads 900 kWh too much", send=_spikes),
    "offline-start-at-zero": Flaw(
        20,
        "a start made offline reads 0 Wh, whatever the register holds",
        fit=use_registers,
        send=_zero_when_offline,
    ),
    "empty-measurands": Flaw(
        15,
        "starts, ends and triggered samples have no reading until configured (2.0.1)",
        fit=_empty_measurands,
    ),
    "repeats-begin": Flaw(
        20, "repeats the opening reading in every sample", rewrite=_each_value(_repeat_begin)
    ),
    "scaled-units": Flaw(
        17, "uses kWh and kW, in 2.0.1 with a multiplier", rewrite=_each_value(_scaled)
    ),
    "signed-data": Flaw(
        21, "adds a signed record to each energy reading", rewrite=_each_value(_signed)
    ),
    "no-units": Flaw(17, "leaves out units, and the default measurand", rewrite=_each_value(_bare)),
    "one-value-per-entry": Flaw(
        18, "gives each value an entry of its own, all with one timestamp", rewrite=_one_value_each
    ),
}
