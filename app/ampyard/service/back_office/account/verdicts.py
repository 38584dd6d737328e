"""What each back office last said of each tag, which judges the tag during an outage."""

from collections.abc import Collection, Iterable

from ampyard.gateway.back_office import messages
from ampyard.gateway.frames import Payload
from ampyard.model.chargers.messages import TagInfo, Token, Verdict
from ampyard.model.slots import DAY_S
from ampyard.model.tag import fold
from ampyard.service.back_office.account.unstored import Unstored
from ampyard.store.back_office import Said

MAX_TAGS = 100_000
KEPT_S = 90 * DAY_S
_LISTED = "/list"
"""Sets a back office's local list apart from its answers."""


class Verdicts:
    """The site's cache of verdicts on tags.

    A start button has no tag, so its verdict is kept under its charger's name.
    """

    def __init__(self, stored: Iterable[Said], unstored: Unstored) -> None:
        self._said = {(each.office, each.folded): each for each in stored}
        self._unstored = unstored

    def learn(
        self, office: str, charger_id: str, shown: Payload, reply: Payload, now: float
    ) -> None:
        """Takes the verdict in a reply on the token in a call, if there are both."""
        if not (info := messages.verdict_in(reply)) or not (token := messages.token_in(shown)):
            return
        if messages.status_in(reply) != messages.CONCURRENT:
            key = office, _name(charger_id, token)
            self._said.pop(key, None)
            self._said[key] = self._unstored.verdicts[key] = Said(*key, *info, now)
            if len(self._said) > MAX_TAGS:
                del self._said[next(iter(self._said))]

    def learn_list(self, office: str, charger_id: str, payload: Payload, now: float) -> None:
        """Takes a local list. A tag that leaves the list also loses any earlier verdict."""
        entries, listed = messages.list_entries(payload), office + _LISTED
        gone = set()
        if payload.get("updateType") == "Full":
            gone = {name for holder, name in self._said if holder == listed}
        for entry in entries:
            if token := messages.token_in(entry):
                (gone.discard if messages.verdict_in(entry) else gone.add)(_name(charger_id, token))
                self.learn(listed, charger_id, entry, entry, now)
        for key in ((holder, name) for name in gone for holder in (office, listed)):
            if said := self._said.pop(key, None):
                self._unstored.verdicts[key] = said._replace(said_at=0.0)  # too old to be restored

    def of(self, office: str, charger_id: str, token: Token, now: float) -> TagInfo | None:
        name = _name(charger_id, token)
        found = filter(None, (self._said.get((each, name)) for each in (office, office + _LISTED)))
        said = max(found, key=lambda each: each.said_at, default=None)
        if said is None or now > said.said_at + KEPT_S:
            return None
        verdict = Verdict(said.verdict)
        if verdict == Verdict.ACCEPTED and said.expires_at is not None and now >= said.expires_at:
            return TagInfo(Verdict.EXPIRED)
        return TagInfo(verdict, said.expires_at)

    def forget(self, tags: Collection[str]) -> None:
        for held in (self._said, self._unstored.verdicts):
            for key in [key for key in held if key[1] in tags]:
                del held[key]


def _name(charger_id: str, token: Token) -> str:
    # No tag in folded form has a capital letter.
    return fold(token.tag) if token.tag and not token.button else f"Button/{charger_id}"
