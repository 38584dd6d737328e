"""Flaws in taking and obeying limits."""

import pytest

from ampyard_sim import Car
from tests.simulator.bench import bench, both, on_virtual_time

pytestmark = both


@pytest.mark.parametrize(
    ("flaw", "refused", "taken"),
    [
        ("watts-only", {}, {"value": 2300, "unit": "W"}),
        ("amps-only", {"value": 2300, "unit": "W"}, {}),
        ("whole-amps", {"value": 10.5}, {}),
        ("level-0-only", {"level": 1}, {}),
        ("overstates-levels", {"level": 1}, {}),
        ("relative-only", {}, {"kind": "Relative"}),
        ("no-relative", {"kind": "Relative"}, {}),
        ("no-station-max", {"purpose": "ChargePointMaxProfile"}, {}),
        ("no-tx-profile", {"purpose": "TxProfile"}, {}),
    ],
)
@on_virtual_time
async def test_it_refuses_one_form_of_limit_and_takes_another(ocpp, flaw, refused, taken):
    async with bench(ocpp, flaw, validate=False) as b:
        await b.plug()
        assert (await b.limit(**{"value": 10} | refused), b.charger.draw_a()) == ("Rejected", 32)
        assert (await b.limit(**{"value": 10} | taken), b.charger.draw_a()) == ("Accepted", 10)


@on_virtual_time
async def test_it_advertises_what_its_flaws_say(ocpp):
    async with bench(ocpp, "watts-only", "level-0-only", "claims-phase-switching") as b:
        assert [
            await b.setting(
                "ChargingScheduleAllowedChargingRateUnit", "SmartChargingCtrlr.RateUnit"
            ),
            await b.setting("ChargeProfileMaxStackLevel", "SmartChargingCtrlr.ProfileStackLevel"),
            await b.setting("ConnectorSwitch3to1PhaseSupported", "SmartChargingCtrlr.Phases3to1"),
        ] == ["W" if b.is_201 else "Power", "0", "true"]


@on_virtual_time
async def test_no_profiles_and_no_composite_schedule(ocpp):
    async with bench(ocpp, "no-profiles", "no-composite-schedule") as b:
        assert (await b.limit(10), (await b.composite())["status"]) == ("Rejected", "Rejected")


@on_virtual_time
async def test_one_period_and_worn_flash(ocpp):
    async with bench(ocpp, "one-period", "worn-flash", validate=False) as b:
        assert await b.install(b.profile((0, 10), (60, 6))) == "Rejected"
        assert [await b.limit(10) for _ in range(101)] == ["Accepted"] * 100 + ["Rejected"]
        assert b.charger.profile_writes == 100


@pytest.mark.parametrize("purpose", ["TxProfile", "ChargePointMaxProfile"])
@pytest.mark.parametrize(
    ("flaw", "draws_a"),
    [
        ("cannot-pause", [6, 6, 10]),
        ("rounds-up-to-minimum", [0, 6, 10]),
        ("ignores-limits", [32] * 3),
    ],
)
@on_virtual_time
async def test_it_accepts_a_limit_and_draws_more(ocpp, flaw, draws_a, purpose):
    async with bench(ocpp, flaw, validate=False) as b:
        await b.plug()
        for limit_a, draw_a in zip((0, 4, 10), draws_a, strict=True):
            assert (await b.limit(limit_a, purpose=purpose), b.charger.draw_a()) == (
                "Accepted",
                draw_a,
            )


@on_virtual_time
async def test_zero_default_ends_sessions(ocpp):
    async with bench(ocpp, "zero-default-ends-sessions") as b:
        await b.limit(0)
        await b.plug()
        await b.wait(2)
        assert b.stop_reasons == ["Other"]


@on_virtual_time
async def test_default_next_session(ocpp):
    async with bench(ocpp, "default-next-session") as b:
        await b.plug()
        await b.limit(10)
        assert b.charger.draw_a() == 32
        await b.lot.unplug("A")
        await b.plug()
        assert b.charger.draw_a() == 10


@on_virtual_time
async def test_overshoots_after_a_pause(ocpp):
    async with bench(ocpp, "overshoots") as b:
        await b.plug()
        await b.limit(0)
        await b.limit(10)
        assert b.charger.draw_a() == 32
        await b.wait(11)
        assert b.charger.draw_a() == 10


@on_virtual_time
async def test_sleeps_when_paused_for_long(ocpp):
    async with bench(ocpp, "sleeps-when-paused") as b:
        await b.plug()
        for pause_s, draw_a in ((30, 10), (61, 0)):
            await b.limit(0)
            await b.wait(pause_s)
            await b.limit(10)
            assert b.charger.draw_a() == draw_a


@pytest.mark.parametrize(
    ("flaw", "fault"), [("forgets-profiles", "reboot"), ("drops-profiles-offline", "go_offline")]
)
@on_virtual_time
async def test_it_loses_its_profiles(ocpp, flaw, fault):
    async with bench(ocpp, flaw) as b:
        await b.plug()
        await b.limit(0)
        getattr(b.charger, fault)(20)
        await b.wait(21)
        assert b.charger.draw_a() == 32


@on_virtual_time
async def test_siblings_unavailable(ocpp):
    async with bench(ocpp, "siblings-unavailable", cables=2) as b:
        await b.plug(Car(5))
        assert b.charger.free_cables == []
        await b.lot.unplug("A")
        arriving = "Occupied" if b.is_201 else "Preparing"
        assert b.statuses(2) == ["Available", arriving, "Unavailable", "Available"]


@pytest.mark.parametrize(
    ("flaws", "unit", "limit", "drawn_a"),
    [
        ((), "A", 10, [0, 10, 0]),
        ((), "W", 2300, [0, 10, 0]),
        (("claims-phase-switching",), "A", 10, [10, 10, 10]),
        (("claims-phase-switching",), "W", 6900, [10, 10, 10]),
    ],
)
@on_virtual_time
async def test_number_phases_is_heeded_unless_only_claimed(ocpp, flaws, unit, limit, drawn_a):
    async with bench(ocpp, *flaws, phases=("L2", "L3", "L1"), switches_phases=True) as b:
        await b.plug()
        fields = b.profile((0, limit), unit=unit)
        schedule = fields["chargingSchedule"][0] if b.is_201 else fields["chargingSchedule"]
        schedule["chargingSchedulePeriod"][0]["numberPhases"] = 1
        assert await b.install(fields) == "Accepted"
        assert [b.lot.meter.current_a()[line] for line in ("L1", "L2", "L3")] == drawn_a
        assert ("'numberPhases': 1" in str(await b.composite())) == (not flaws)
        await b.limit(8)  # without the field, which then means three
        assert list(b.lot.meter.current_a().values()) == [8, 8, 8]
