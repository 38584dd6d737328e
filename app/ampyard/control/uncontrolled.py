"""The baseline of a replay: what a site without a controller would draw."""

from ampyard.control.policy import Plan, Situation, steady_plan


class Uncontrolled:
    """Gives every car full power, whatever the circuits can carry."""

    def plan(self, situation: Situation) -> Plan:
        return steady_plan(situation, [car.max_kw for car in situation.cars])
