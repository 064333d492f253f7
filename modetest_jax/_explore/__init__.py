"""Exploratory tools: data objects that can plot themselves."""
