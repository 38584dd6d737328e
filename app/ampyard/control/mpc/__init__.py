"""Model predictive control: one linear program over the coming day, solved at every step.

Horizon. 24 hours, or to the last promise's deadline. Periods grow from a quarter hour to several
hours, and never span a change of price, demand window or billing month.

The peak. One day's energy never repays a month's charge on a kW, but a kW that is paid for serves
every day that remains. Each day, the last seven weeks are replayed in hindsight under 96 levels of
peak, to find what one more kW earns in a day. A plan pays the demand rate less what that kW would
earn over the days left, so the peak rises freely early in the month and hardly at all late. Without
exact knowledge, those past stays are shortened the more that drivers vary. A floor from the cars
now parked covers a site with no history, and a day busier than any on record. Holiday weeks are
left out of those seven. A live site aims half a percent below the peak that it has reached, since
real draws stray from a plan and each miss would raise the next aim.

The quarter hour. The first period has the building's load as the meter has just read it, and later
ones lean toward its high forecast. Each plan says how much room is left below the level, so that
the controller can ask for another when the building moves.

Large sites are solved in groups of 120 cars, each with a share of the room, so that time grows in
step with the cars.

It departs from section 5.2 of Tucker's thesis (2022), whose way stands first:

- Log utility of energy, with two weights: one worth per kWh, from the tariff. Its best runs deliver
  82% to 87% of what drivers take.
- Scenarios of departure only: departure and energy, renormalised as time passes. Energy that a car
  never takes should not be valued.
- A hard minimum charge and a forced first hour: a soft minimum. The hard ones can be infeasible.
- The day ends at midnight: a rolling horizon. Overnight cars would be stranded.
- Every kW above the month's peak so far is charged: only what the days left would not repay. Cars
  would starve early in the month.
- One transformer limit: the circuit tree by phase, shared chargers and promises. Real sites have
  them.
"""
