"""Runs a portfolio: the loop, who runs when, and what is believed."""
