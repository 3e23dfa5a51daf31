"""Runs both sides of a comparison, and lays out what it measured."""
