"""Logs of single clicks: reading one, counting it into a table, and simulating one."""
