"""Studies dispatch between rides on a made-up city."""
