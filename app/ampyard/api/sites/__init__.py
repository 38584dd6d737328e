"""The routes for a site's state, supply, plan, history and bill."""
