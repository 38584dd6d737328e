"""Daily prices that learn, against unconstrained sampling and learn-then-optimise."""
