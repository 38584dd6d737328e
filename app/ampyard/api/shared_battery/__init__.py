"""The routes through which members book a site's shared battery."""
