"""The peak guard at a real site: `control/peak` with rate limits, promises and guesses.

- The ratio is worked out by the day's first plan, on the planner's thread, and again after a
  day-ahead push. Forecast deadlines are merged until about 250 pairs of arrival and deadline
  remain, so the work does not grow with the site. If its solver fails, the policy runs on without a
  band.
- A restart works the ratio and band out again from stored sessions, quarter hours and series. It
  loses the earlier bands on the chart, and names a standing raise `forecast`.
- Each kWh is due as late as full power allows, and cars are due a quarter hour before they leave.
  An unknown departure is taken at its 20th percentile.
- `robust-peak` shares its total by least time to spare. Within the band, it draws up to the month's
  peak so far, which is paid for.
- A stay across midnight is shared between the days by its time in each, and today's share is due by
  midnight. This suits cars that stay for the day better than those that stay for the night.
"""
