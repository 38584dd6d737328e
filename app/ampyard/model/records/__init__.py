"""What is kept of each session: its record, its energy register and its receipt."""
