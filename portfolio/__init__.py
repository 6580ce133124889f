"""Trailwalk, an anytime MaxSAT solver."""
