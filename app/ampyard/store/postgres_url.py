"""Reads a PostgreSQL URL as psql does, and connects to the first of its hosts that will do.

asyncpg knows only some of libpq's options, and sends the rest to the server as settings. So each of
the others is carried out here, or is refused by name if going without it would be less safe.
SQLAlchemy's `make_url` cannot read a list of hosts, and asyncpg cannot time out each on its own.
"""

import configparser
import itertools
import os
import random
import re
import socket
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlencode

import asyncpg

from ampyard.model.errors import InputError

SCHEME = re.compile(r"postgres(?:ql)?(?:\+\w+)?://")
_PLACE = r"(?P<hosts>[^/?@]*)(?:/(?P<dbname>[^?]*))?(?:\?(?P<query>.*))?"
_URL = re.compile(r"(?:(?P<user>[^:/]*)(?::(?P<password>[^/]*))?@)?" + _PLACE)
_SLASH_IN_PASSWORD = re.compile(r"(?P<user>[^:/]*):(?P<password>[^@]*)@" + _PLACE)
_HOST = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<name>[^:\[\]]*))(?::(?P<port>[0-9]*))?")

_VARIABLES = {
    "host": "PGHOST",
    "hostaddr": "PGHOSTADDR",
    "port": "PGPORT",
    "options": "PGOPTIONS",
    "application_name": "PGAPPNAME",
    "connect_timeout": "PGCONNECT_TIMEOUT",
    "target_session_attrs": "PGTARGETSESSIONATTRS",
    "load_balance_hosts": "PGLOADBALANCEHOSTS",
    "sslmode": "PGSSLMODE",
    "sslrootcert": "PGSSLROOTCERT",
    "sslcertmode": "PGSSLCERTMODE",
    "sslcrldir": "PGSSLCRLDIR",
    "channel_binding": "PGCHANNELBINDING",
    "gssencmode": "PGGSSENCMODE",
    "require_auth": "PGREQUIREAUTH",
    "requirepeer": "PGREQUIREPEER",
    "requiressl": "PGREQUIRESSL",
}
"""What stands in for an option that the URL leaves out. asyncpg reads the others itself."""
_MET_AS_IT_IS = {
    "channel_binding": ("disable", "prefer"),
    "gssencmode": ("disable", "prefer"),
    "gssdelegation": ("0",),
    "sslcertmode": ("allow",),
    "sslcompression": ("0", "1"),
    "sslsni": ("1",),
    "client_encoding": ("utf8", "utf-8", "auto"),
    "replication": ("0", "false", "off", "no"),
    "min_protocol_version": ("3.0",),
    "max_protocol_version": ("3.0", "3.2", "latest"),
    "require_auth": (),
    "requirepeer": (),
    "sslcrldir": (),
}
"""Options that asyncpg lacks, each with the values that ask for nothing more than it does."""
_TCP_OPTIONS = {
    "keepalives_idle": "TCP_KEEPIDLE",
    "keepalives_interval": "TCP_KEEPINTVL",
    "keepalives_count": "TCP_KEEPCNT",
    "tcp_user_timeout": "TCP_USER_TIMEOUT",
}
_NEXT_HOST = (OSError, asyncpg.CannotConnectNowError, asyncpg.TargetServerAttributeNotMatched)


class PostgresUrl:
    """A parsed URL. One that cannot be honoured raises `InputError`, which quotes no password."""

    def __init__(self, url: str) -> None:
        self._options = options = _with_defaults(_options_in(url))
        _refuse_the_unmet(options)
        _settle_tls(options)
        user = f"{options['user']}{':***' * ('password' in options)}@" if "user" in options else ""
        self._hosts = _hosts(options)
        places = (
            (f"[{host}]" if ":" in host else host.replace("/", "%2F")) + f":{port}" * bool(port)
            for host, port in self._hosts
        )
        self.name = f"postgresql://{user}{','.join(places)}/{options.get('dbname', '')}"
        fallback = options.pop("fallback_application_name", "")
        self.application_name = options.pop("application_name", fallback)
        self.timeout_s = max(_number(options, "connect_timeout"), 0)
        """For each host. It is 0 if the URL sets none."""
        self._keeps_alive = _number(options, "keepalives", 1) != 0
        self._tcp = {name: _number(options, key) for key, name in _TCP_OPTIONS.items()}
        self._shuffles = options.pop("load_balance_hosts", "") == "random"
        wanted = options.pop("target_session_attrs", "any")
        self._wanted = ("standby", "any") if wanted == "prefer-standby" else (wanted,)

    async def connect(
        self, settings: Mapping[str, str], timeout_s: float, command_timeout_s: float
    ) -> Any:
        """Returns an asyncpg connection. Each host has `timeout_s` to answer."""
        hosts = random.sample(self._hosts, len(self._hosts)) if self._shuffles else self._hosts
        named = {"application_name": self.application_name} if self.application_name else {}
        failures = []
        for wanted, (host, port) in itertools.product(self._wanted, hosts):
            try:
                connection = await asyncpg.connect(
                    f"postgresql://?{urlencode(self._options)}",
                    host=host or None,
                    port=port or 5432,
                    target_session_attrs=wanted,
                    timeout=timeout_s,
                    command_timeout=command_timeout_s,
                    server_settings={**named, **settings},
                )
            except _NEXT_HOST as error:
                failures.append(error)
            else:
                self._watch_for_silence(connection)
                return connection
        raise failures[-1]

    def _watch_for_silence(self, connection: Any) -> None:
        link = connection._transport.get_extra_info("socket")
        if link.family not in (socket.AF_INET, socket.AF_INET6):
            return
        try:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, self._keeps_alive)
            for name, value in self._tcp.items():
                if value > 0 and hasattr(socket, name):
                    link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        except OSError as error:
            connection.terminate()
            raise OSError(f"the system refuses the URL's keepalives: {error}") from None


def _bad(cause: str) -> InputError:
    return InputError(f"the database URL: {cause}")


def _options_in(url: str) -> dict[str, str]:
    """Returns the URL's parts under libpq's names. Those in its query override the others."""
    rest = url.partition("://")[2]
    for form in (_URL, _SLASH_IN_PASSWORD):
        parts = form.fullmatch(rest)
        hosts = [_HOST.fullmatch(each) for each in parts["hosts"].split(",")] if parts else []
        if parts and all(hosts):
            break
    else:
        raise _bad("its hosts must read HOST:PORT,HOST:PORT, with any IPv6 address in brackets")
    options = {key: unquote(parts[key] or "") for key in ("user", "password", "dbname")}
    options["host"] = ",".join(unquote(host["v6"] or host["name"]) for host in hosts if host)
    options["port"] = ",".join(host["port"] or "" for host in hosts if host)
    for pair in filter(None, (parts["query"] or "").split("&")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise _bad("each option after its ? must read NAME=VALUE")
        # A plus is no space to libpq, but many programs write one after -c.
        options[unquote(key)] = unquote(
            re.sub(r"\+?-c\+", " -c ", value) if key == "options" else value
        )
    return {key: value for key, value in options.items() if value.strip(",")}


def _with_defaults(options: dict[str, str]) -> dict[str, str]:
    inherited = {key: value for key, name in _VARIABLES.items() if (value := os.environ.get(name))}
    if service := options.pop("service", os.environ.get("PGSERVICE")):
        path = os.environ.get("PGSERVICEFILE") or Path("~/.pg_service.conf").expanduser()
        services = configparser.ConfigParser(interpolation=None, strict=False)
        try:
            services.read(path)
            inherited |= services[service]
        except (configparser.Error, UnicodeError, KeyError):
            raise _bad(f"{path} has no readable service {service!r}") from None
    return inherited | options


def _refuse_the_unmet(options: dict[str, str]) -> None:
    for key, met in _MET_AS_IT_IS.items():
        if (value := options.pop(key, None)) is not None and value.lower() not in met:
            advice = f"use {' or '.join(met)}" if met else "leave it out"
            if key in ("channel_binding", "gssencmode", "require_auth"):
                advice += ", and have sslmode=verify-full prove the server"
            raise _bad(f"{key}={value} is not supported; {advice}")


def _settle_tls(options: dict[str, str]) -> None:
    asked = options.pop("ssl", "") == "true", options.pop("requiressl", "") == "1"
    if any(asked) and not options.get("sslmode", "").startswith("verify"):
        options["sslmode"] = "require"
    if options.get("sslrootcert") == "system":
        if options.setdefault("sslmode", "verify-full") != "verify-full":
            raise _bad("sslrootcert=system needs sslmode=verify-full")
        if not (bundle := ssl.get_default_verify_paths().cafile):
            raise _bad("sslrootcert=system finds no file of authorities here; name one")
        options["sslrootcert"] = bundle


def _hosts(options: dict[str, str]) -> list[tuple[str, int]]:
    """Returns each host with its port, which is 0 where none is given."""
    names, addresses = options.pop("host", ""), options.pop("hostaddr", "")
    if names and addresses and options.get("sslmode") == "verify-full":
        raise _bad("hostaddr is not supported beside host with sslmode=verify-full; leave it out")
    hosts, ports = (addresses or names).split(","), options.pop("port", "").split(",")
    if len(ports) not in (1, len(hosts)):
        raise _bad(f"it has {len(ports)} ports for {len(hosts)} hosts")
    found = []
    for host, port in zip(hosts, itertools.cycle(ports)):
        if not host.startswith("/") and (parts := _HOST.fullmatch(host)):
            host, port = parts["v6"] or parts["name"], parts["port"] or port
        if port and not (re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 2**16):
            raise _bad("a port must be a number from 1 to 65535")
        found.append((host, int(port or 0)))
    return found


def _number(options: dict[str, str], key: str, default: int = 0) -> int:
    if not re.fullmatch(r"-?[0-9]{1,9}", text := options.pop(key, str(default)).strip()):
        raise _bad(f"{key} must be a whole number")
    return int(text)
