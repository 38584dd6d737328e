"""Takes a back office's commands, and keeps from the charger those that bear on control."""
