"""Reads tables as people keep them: CSV, TSV and Excel."""
