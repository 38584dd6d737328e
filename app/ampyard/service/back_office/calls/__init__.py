"""Takes a charger's calls, which both the site and the back office must hear."""
