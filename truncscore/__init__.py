"""Scores that exist only while no terminal event has happened."""
