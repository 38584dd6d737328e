"""A site's daily prices. Only a site that posts them imports this."""
