"""Adapting a model of any decoder to a short new recording."""
