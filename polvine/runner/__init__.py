"""Carries out a verb: its groups, threads and progress, and a statistic of every edge."""
