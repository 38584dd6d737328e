"""One charger as its back office knows it, which all parts of its link share."""

from collections import deque

from ampyard.gateway.connection import Connection
from ampyard.gateway.frames import Payload
from ampyard.gateway.masks import printable
from ampyard.gateway.transcript import Transcript
from ampyard.model.chargers.charger import Charger
from ampyard.model.chargers.messages import TagInfo, Token
from ampyard.model.records.record import Record
from ampyard.service.back_office.account.caps import Caps
from ampyard.service.back_office.account.state import LinkState
from ampyard.service.back_office.account.transaction_ids import TransactionIds
from ampyard.service.back_office.account.unstored import Unstored
from ampyard.service.back_office.account.verdicts import Verdicts
from ampyard.service.back_office.endpoints import Endpoint
from ampyard.service.runtime import SiteRuntime


class Account:
    """Holds a charger's transaction ids, caps and settings, and finds its verdicts on tags."""

    def __init__(
        self,
        live: SiteRuntime,
        charger: Charger,
        endpoint: Endpoint,
        state: LinkState,
        verdicts: Verdicts,
        unstored: Unstored,
    ) -> None:
        self.live, self.charger, self.endpoint, self.state = live, charger, endpoint, state
        self._verdicts, self._unstored = verdicts, unstored
        self.ids = TransactionIds(state, self.changed)
        self.caps = Caps(live, charger, state, self.changed)
        self.connection: Connection | None = None
        self.transcript = Transcript(live.clock)
        """The charger's own message log, once it has connected."""
        self.reports_asked: deque[object] = deque(maxlen=32)
        """The ids of the back office's latest requests. Reports with any other are for Ampyard."""
        self.samples_asked = 0
        """How many of the next meter values the back office has triggered."""

    def changed(self) -> None:
        """Has the state stored with the journal's next batch."""
        self._unstored.states[self.charger.id] = self.state
        self.live.journal.review()

    def refused(self, what: str) -> None:
        """Tells the operator of a command that was kept from the charger."""
        message = f"The back office asked for {printable(what)}, which Ampyard refused."
        self.live.report("back_office_command_refused", self.charger.id, message)

    def learn(self, shown: Payload, reply: Payload) -> None:
        """Remembers the verdict in a reply, if it has one."""
        now = self.live.clock.now()
        self._verdicts.learn(self.endpoint.office, self.charger.id, shown, reply, now)
        self.live.journal.review()

    def learn_list(self, payload: Payload) -> None:
        """Takes the tags that a local list adds and withdraws."""
        self._verdicts.learn_list(
            self.endpoint.office, self.charger.id, payload, self.live.clock.now()
        )
        self.live.journal.review()

    def last_said(self, token: Token) -> TagInfo | None:
        return self._verdicts.of(
            self.endpoint.office, self.charger.id, token, self.live.clock.now()
        )

    def session_with(self, their_id: object) -> Record | None:
        """Returns the open session that the back office knows by this id."""
        sessions = self.live.view().sessions
        refs = [*self.ids.stand_ins(their_id), str(their_id)]
        found = (sessions.open_with(self.charger.id, ref) for ref in refs)
        return next((record for record in found if record and record.ref), None)
