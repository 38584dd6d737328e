"""Works out what the circuits leave for the chargers, from meters and external caps."""
