"""What a heading means, word by word, in the languages that exports come in."""

import re
import unicodedata
from functools import lru_cache

UNKNOWN = "?"
_WORDS = {
    "start": "start started starts starting begin began beginn anfang debut inicio inizio from von "
    "van fra fran desde aloitus alku alkoi startet gestartet gestart startad startade pabegynt "
    "comienzo aanvang opened opening initial iniziale inicial before alkamis rozpoczecia",
    "created": "created erstellt",
    "end": "end ended ends ending ende stop stopp stopped finish finished fin fine final eind "
    "einde slut slutt to until bis tot til till hasta lopetus loppu paattyi beendet paattymis "
    "avsluttet afsluttet avslutad stoppet gestopt finalizacion termino closing after finale fim "
    "zakonczenia",
    "completed": "completed closed",
    "plugin": "arrival arrive arrived plugin pluggedin connect connected connection checkin "
    "ankunft arrivee aankomst llegada ankomst eingesteckt angesteckt tilkoblet tilkobling "
    "tilsluttet ansluten inkopplad verbunden aangesloten branchement connexion conexion "
    "timein entry einsteck ansteck verbindung einfahrt tilslutning anslutning",
    "plugout": "departure depart departed leave plugout pluggedout unplug unplugged disconnect "
    "disconnected disconnection checkout abfahrt vertrek salida avgang avreise afgang ausgesteckt "
    "abgesteckt frakoblet frakobling frankopplad urkopplad getrennt debranchement deconnexion "
    "desconexion losgekoppeld timeout exit aussteck absteck ausfahrt",
    "parked": "parked parking park plugged dwell stay stand steck sojourn occupancy occupied "
    "stationnement occupation parkering",
    "charging": "charge charging lade laden ladung laad lading lad ladd laddning opladning "
    "recharge carga recarga ricarica lataus latauksen active done",
    "date": "date datum dato fecha data day dag tag jour pvm paiva paivamaara",
    "time": "time timestamp stamp datetime zeit uhrzeit zeitpunkt zeitstempel tijd tijdstip heure "
    "horodatage hora ora tid tidspunkt tidpunkt klokkeslett klokkeslaet klockslag aika ts dt",
    "duration": "duration dauer duur duree duracion durata varighet varighed varaktighet kesto "
    "length elapsed tiempo temps",
    "zone": "zone timezone tz tidssone tidszon tidszone fuseau zona offset",
    "utc": "utc gmt",
    "energy": "energy energie energi energia consumption consumed verbrauch verbruik forbruk "
    "forbrug forbrukning kulutus consommation consumo usage volume menge electricity strom mangd "
    "zuzycie",
    "amount": "amount quantity qty",
    "delivered": "delivered charged dispensed supplied added used geladen geladene geleverd "
    "geleverde delivree consommee suministrada entregada cargada ladet laddad laddat levert "
    "ladattu erogata abgegebene",
    "meter": "meter register reading zahler zaehler zahlerstand zaehlerstand meterstand compteur "
    "index contador maler malerstand matare matarstallning releve",
    "value": "value wert",
    "session": "session sessions sessie sesion sessione transaction transaktion transactie "
    "transaksjon transaccion event vorgang okt cdr record",
    "id": "id identifier identifiant identificador identity number no nr num nummer numero ref "
    "reference code pk uid uuid guid serial key kennung",
    "name": "name naam nom nombre navn namn nimi label bezeichnung",
    "station": "station stations charger chargers chargepoint chargingpoint chargebox box wallbox "
    "device point punkt punt paal saule saeule borne pdc cargador estacion punto lader laddare "
    "stasjon stander stolpe boks laturi asema colonnina unit evcs "
    "cp cpid piste stazione posto carregador stacja",
    "evse": "evse space",
    "port": "port connector cable socket outlet plug anschluss stecker connecteur prise conector "
    "toma uttak uttag udtag kontakt stik aansluiting",
    "user": "user users driver drivers customer member nutzer benutzer fahrer kunde gebruiker "
    "utilisateur conducteur client usuario cliente conductor bruker bruger anvandare kund "
    "klant bestuurder kayttaja utente asiakas utilizador uzytkownik employee mitarbeiter",
    "card": "card rfid idtag token badge karte pas kaart carte tarjeta kort brikke auth "
    "authentication email vehicle account cdrtoken rfidtag "
    "tagg bus fahrzeug vehicule voertuig",
    "stated": "stated requested request desired planned expected estimated",
    "other": "cost costs price fee fees method revenue tariff rate tax vat kosten preis betrag "
    "prijs bedrag prix cout montant precio coste importe pris kostnad belop hinta eur usd gbp nok "
    "sek dkk chf savings saved ghg co gasoline soc percent max maximum peak avg average mean "
    "per type typ reason status postal zip model firmware version idle capacity limit remaining "
    "green solar pv discharged export exported modified updated payment paid invoice weekday "
    "weekdays month year week address group count miles odometer battery reservation",
    "kwh": "kwh kilowatthours kilowatthour kilowattstunden",
    "wh": "wh watthours watthour",
    "mwh": "mwh",
    "h": "h hr hrs hour hours std stunden uur uren heures horas timer timmar",
    "min": "min mins minute minutes minuten minutos minutter minuter",
    "s": "s sec secs second seconds sekunden seconden secondes segundos sekunder",
    "ms": "ms millis milliseconds",
    "d": "days tage dagen",
    "total": "total totaal totale totalt gesamt sum",
    "": "at on of the de du del d l la le el in en i av for local lokal car ev ocpp hh mm ss "
    "hhmm hhmmss dd yyyy iso unix epoch cdrlocation",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_UNIT_APART = re.compile(r"(?<![^\W\d_])(k|kilo|m)[\W_]*w(?:att)?[\W_]*h(?:ours?|rs?)?(?![a-z])")
"""`K Wh`, `kW·h` or `kilo watt hours`, whose end alone would be read as Wh."""
_CAPITAL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])(?!(?<=k)W[hH])")
"""Not in `NetkWh`, which could be either unit, so that its cells decide."""
_PLAIN = str.maketrans({"ø": "o", "æ": "ae"})


@lru_cache(maxsize=4096)
def meanings(heading: str) -> frozenset[str]:
    """Returns what a heading's words mean: `UTCTransactionStart` gives utc, session and start."""
    words = _words(heading[:120].casefold())
    if UNKNOWN in words:  # capitals may set a known word apart from an unknown one
        words = _words(_CAPITAL.sub(" ", heading[:120]).casefold())
    return frozenset(words) - {""}


def _words(text: str) -> list[str]:
    text = _UNIT_APART.sub(lambda unit: f"{unit[1][0]}wh", text)
    plain = unicodedata.normalize("NFKD", text.translate(_PLAIN))
    parts = re.findall(r"[^\W\d_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    found: list[str] = ["other"] if re.search(r"[€£%]|\$(?!date)|/ ?kwh", text) else []
    while parts:
        word = parts.pop(0)
        if (
            parts and word + parts[0] in _MEANING and (len(word) > 1 or word == "w")
        ):  # `plug in`, `id tag`
            word += parts.pop(0)
        found += [_MEANING[word]] if word in _MEANING else _compound(word) or [UNKNOWN]
    return found


@lru_cache(maxsize=4096)
def _compound(word: str) -> tuple[str, ...]:
    """Splits a compound such as `Ladevorgangsende` into the fewest known words."""
    if len(word) > 1 and word in _MEANING:
        return (_MEANING[word],)
    ways = [
        (_MEANING[word[:cut]], *rest)
        for cut in range(len(word) - 1, 1, -1)
        if word[:cut] in _MEANING
        for tail in dict.fromkeys((word[cut:], word[cut:].removeprefix("s")))
        if (rest := _compound(tail))
    ]
    # `Sluttid` is slut and tid, not slutt and id.
    return min(ways, key=lambda way: (len(way), "id" in way), default=())
