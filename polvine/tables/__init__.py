"""Polars tables: the results that verbs return, edge tables that users pass back, and groups."""
