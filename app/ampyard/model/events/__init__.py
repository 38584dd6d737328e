"""The values that tell a site's controller what has happened."""
