"""A site's shared battery. Only a site that has one imports this."""
