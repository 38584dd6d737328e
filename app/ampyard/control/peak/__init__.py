"""The peak guard of Zhao, Lin and Chen, in its pure form: no limit on any car's rate.

Slots count from 0. Every amount is energy a slot, so with loads in kW a car's need is its kWh over
the hours in a slot. Numbers in brackets are the paper's equations.

On any day within the intervals, draws within the bounds meet every deadline and keep to the ratio.
If a forecast is wrong and the bounds cross, the ratio is raised just until they meet: deadlines
still hold, and the promise is weaker.

The paper prints a ratio of 1.06 for its example in §II-C, where its own (9) gives 1.1026. Its trace
alone needs 576 units, against estimates that sum to 536.5, which already forces 1.074.

As printed, (9) is 4,656 linear programs for a day of 96 slots. Here one program serves every span
and gains rows as it breaks them, and each solution's duals rule out most other spans unsolved. The
result is exact to about a millionth of the peak, and a test compares it with the printed programs
in cvxpy.
"""
