"""The routes that list, export, steer and correct charging sessions."""
