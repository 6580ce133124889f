"""Portfolios, as TOML files."""
