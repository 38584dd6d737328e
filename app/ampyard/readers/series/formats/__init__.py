"""One reader for each layout in which utilities and public services give interval data."""
