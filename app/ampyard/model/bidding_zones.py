"""The bidding zones of Europe's day-ahead market, and the days by which it trades."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from ampyard.model.slots import slots_between

MARKET_ZONE = ZoneInfo("Europe/Brussels")
"""The market's day runs from midnight to midnight here, whatever a site's own zone is."""

EIC_CODES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IE": "10Y1001A1001A59C",
    "IT-Calabria": "10Y1001C--00096J",
    "IT-Centre-North": "10Y1001A1001A70O",
    "IT-Centre-South": "10Y1001A1001A71M",
    "IT-North": "10Y1001A1001A73I",
    "IT-Sardinia": "10Y1001A1001A74G",
    "IT-Sicily": "10Y1001A1001A75E",
    "IT-South": "10Y1001A1001A788",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "ME": "10YCS-CG-TSO---S",
    "MK": "10YMK-MEPSO----8",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
"""Each zone's Energy Identification Code, by which ENTSO-E knows it."""

ONE_DAY = timedelta(days=1)


def market_day(at: float) -> date:
    return datetime.fromtimestamp(at, MARKET_ZONE).date()


def market_time(day: date, hour: int = 0) -> float:
    """Returns when the market's clock shows this hour of the day."""
    return datetime.combine(day, time(hour), MARKET_ZONE).timestamp()


def market_slots(day: date) -> range:
    """Returns the day's 96 quarter hours, or 92 or 100 when the clocks change."""
    return slots_between(market_time(day), market_time(day + ONE_DAY))
