"""What the coming hours are likely to bring, learned from history.

Each parked car gets 12 joint scenarios of departure and energy. They blend the driver's past stays,
the site's stays with a similar arrival time and a broad prior, keeping those that fit a car that is
still here and still drawing. Stated figures pick out past stays with similar statements, so a
driver's habit of overstating is learned. Cars yet to come are the mean of like days in the last
four weeks, in a few classes.

Load is the median of the same quarter hour on like days, over 35 days, and solar over 21. Intervals
are their 10th and 90th percentiles. The latest reading's weight falls to 37% in two hours.
"""
