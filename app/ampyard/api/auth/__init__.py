"""The routes for drivers, their tags, tokens, passwords and sign-ins."""
