"""Reads site files, and writes their schema and a first draft of one."""
