import json
import sys
from base64 import b64encode
from xml.etree import ElementTree

import pytest
import yaml
from cryptography.hazmat.primitives.asymmetric import ec, utils

from ampyard.model.chargers.messages import SignedValue
from ampyard.model.errors import InputError
from ampyard.model.records.record import Record
from ampyard.model.records.register import Register
from ampyard.readers.ocmf.check import check
from ampyard.readers.ocmf.container import container
from ampyard.readers.site.file import read_sites
from ampyard.service.site.checks import check_servable
from tests.support.ocmf import TAG, Meter, reading
from tests.support.yard import site

METER = Meter()
BEGIN, END = METER.pair()
B, E = reading("B", 10), reading("E", 11.5)


def checked(*texts, key=METER.key):
    times = dict.fromkeys(("started_at", "start_stamp", "start_received_at", "metered_at"), 0)
    names = dict.fromkeys(("site_id", "charger_id", "ref", "tag", "verdict", "driver_id"), "x")
    register = Register([10_000], 1500)
    session = Record(cable=1, start_key="a", stop_key="b", register=register, **times, **names)
    return check(session, [SignedValue(text) for text in texts], key).against(1.5)


def b64(text):
    return b64encode(text.encode()).decode()


def whole(*readings, **fields):
    return [METER.record(7, *readings, **fields)]


def ending(page=8, fields=None, **end):
    return [BEGIN, METER.record(page, E | end, **fields or {})]


def in_file(*texts):
    values = ElementTree.fromstring(container(5, [SignedValue(t) for t in texts], METER.key))
    return [(value.attrib, value.findtext("signedData")) for value in values]


WRAPPERS = {
    "plain": str,
    "hex": lambda text: text.encode().hex(),
    "base64": b64,
    "json": lambda text: json.dumps({"signedMeterData": b64(text), "encodingMethod": "OCMF"}),
    "json by another name": lambda text: json.dumps({"signedMeterValue": text}),
    "json in hex": lambda text: json.dumps({"signedMeterData": b64(text)}).encode().hex(),
    "xml": lambda text: container(1, [SignedValue(text)], None).decode(),
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_record_comes_out_of_its_wrapper_byte_for_byte(name):
    sent = [WRAPPERS[name](text) for text in (BEGIN, END)]
    assert checked(*sent)[:4] == ("verified", None, 2, 1.5)
    assert in_file(*sent) == [
        ({"transactionId": "5", "context": "Transaction.Begin"}, BEGIN),
        ({"transactionId": "5", "context": "Transaction.End"}, END),
    ]


SOUND = {
    "in one record": whole(B, E),
    "out of order and repeated": [END, BEGIN, b64(END), *METER.pair()],
    "begin repeated at the end": [BEGIN, METER.record(8, B, E)],
    "inherited fields": whole(B | {"RV": 10_000, "RU": "Wh"}, {"TX": "L", "RV": 11_500}),
    "numbers as text": ending(RV="   11.500"),
    "two decimals": ending(RV=11.49),
    "other registers": whole(B, {"RI": "1-b:2.8.0", "RV": 4}, E, {"RI": "1-0:0.8.6", "RU": "s"}),
    "without the cable's loss": whole(
        B, E | {"RV": 11.6}, reading("B", 0, RI="01-00:B3.08.00*FF"), {"TX": "E", "RV": 1.5}
    ),
    "a fiscal record between": [BEGIN, METER.record(0, reading(None, 11), PG="F90"), END],
    "a bar in the payload": whole(B, E, TT="a|b"),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_records_are_verified(name):
    assert checked(*SOUND[name]).status == "verified"


UNSOUND = [
    ([BEGIN, END.replace("11.5", "11.50")], "does not match"),
    ([BEGIN, END.replace("\r", "")], "does not match"),
    (Meter().pair(), "does not match"),
    ([BEGIN, END, Meter().pair()[1]], "does not match"),
    ([BEGIN, END[:-30]], "not readable"),
    (["OCMF|" + "[" * 100_000], "not readable"),
    (whole(B, E, RD=[1]), "not readable"),
    ([], "sent no signed readings"),
    ([BEGIN], "marks the end"),
    ([END], "marks the begin"),
    (ending(9), "missing between numbers 7 and 9"),
    (ending(7), "have the number 7"),
    ([BEGIN, END, METER.record(9, reading("C", 11.5))], "go on after"),
    ([*whole(B, E), METER.record(8, B | {"RV": 11.5}, E)], "more than one session"),
    (ending(fields={"MS": "M2"}), "more than one meter"),
    (whole(B, E, MS=""), "no meter"),
    (ending(fields={"IL": "MISMATCH"}), "identification"),
    (ending(ST="M"), "status is M"),
    (ending(ST=TAG), "status is unknown"),
    (ending(EF="E"), "energy unusable"),
    (ending(EF="t"), "time unusable"),
    (whole(B, reading("X", 11), E), "energy unusable"),
    (whole(B | {"EI": 1}, E | {"EI": 2}), "counted an error"),
    (ending(RU="mOhm"), "unit"),
    (ending(RV=float("nan")), "not a meter reading"),
    (ending(RV=9), "backwards"),
    (ending(RI="1-b:2.8.0"), "no imported energy"),
    (METER.pair(8.5, 10), "begin at 8.500 kWh"),
]


@pytest.mark.parametrize(("texts", "cause"), UNSOUND, ids=[cause for _, cause in UNSOUND])
def test_unsound_records_are_invalid_and_say_why(texts, cause):
    result = checked(*texts)
    assert (result.status, result.energy_kwh) == ("invalid", None) and cause in result.reason


def test_other_energy_is_a_mismatch():
    reason = "The meter signed 1.511 kWh, but 1.500 kWh are billed."
    assert checked(*ending(RV=11.511))[:2] == ("mismatch", reason)


@pytest.mark.parametrize(
    "curve", [ec.SECP192R1, ec.SECP256K1, ec.SECP384R1, ec.BrainpoolP256R1, ec.BrainpoolP384R1]
)
def test_the_other_curves(curve):
    meter = Meter(curve)
    assert checked(*meter.pair(), key=meter.key).status == "verified"


def test_the_forms_of_keys_and_signatures():
    bare = b64encode(METER.der).decode()
    pem = f"-----BEGIN PUBLIC KEY-----\n{bare[:64]}\n{bare[64:]}\n-----END PUBLIC KEY-----\n"
    for key in (
        bare,
        pem,
        METER.der.hex(" "),
        METER.key[-128:],
        b64(f"oca:base16:asn1:{METER.key}"),
    ):
        assert checked(BEGIN, END, key=key)[::4] == ("verified", METER.key)
    head, _, seal = END.rpartition("|")
    der = bytes.fromhex(json.loads(seal)["SD"])
    row = b"".join(number.to_bytes(32) for number in utils.decode_dss_signature(der))
    for seal in ({"SD": row.hex()}, {"SE": "base64", "SD": b64encode(der).decode()}):
        assert checked(BEGIN, f"{head}|{json.dumps(seal)}").status == "verified"


def test_a_key_that_comes_with_a_record_is_shown_and_never_trusted():
    other = Meter()
    sent = [json.dumps({"signedMeterData": t, "publicKey": other.key}) for t in other.pair()]
    assert checked(*sent, key=None)[::5] == ("unchecked", other.key)
    assert checked(*sent)[::5] == ("invalid", other.key)


def test_other_formats_are_handed_over_and_not_checked():
    sent = ["AP;0;3;AAAA;BBBB;CCCC;", "GxsbGwEBAQF2BQ==", "<Billing>\x01</Billing>"]
    assert checked(*sent)[:3] == ("unchecked", "They are in another format than OCMF.", 3)
    assert [text for _, text in in_file(*sent)] == [*sent[:2], b64(sent[2])]


def test_a_record_with_both_ends_is_not_paired_in_the_file():
    assert [names for names, _ in in_file(BEGIN, METER.record(8, B, E))] == [{}, {}]


def serve(folder, *keys):
    (path := folder / "site.yaml").write_text(yaml.safe_dump(site({"id": "A", "meter_keys": keys})))
    check_servable(read_sites([path]))


def test_a_key_that_cannot_be_used_is_refused_with_the_site_file(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="charger A: meter_keys: the key of cable 1 is not an EC"):
        serve(tmp_path, METER.key[:-2])
    with pytest.raises(InputError, match="more entries than the charger has cables"):
        serve(tmp_path, METER.key, METER.key)
    monkeypatch.delitem(sys.modules, "ampyard.readers.ocmf.keys")
    monkeypatch.setitem(sys.modules, "cryptography.exceptions", None)
    with pytest.raises(InputError, match=r"pip install 'ampyard\[signed\]'"):
        serve(tmp_path, METER.key)
    assert checked(BEGIN, END, key=None).status == "unchecked"
