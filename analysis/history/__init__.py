"""The history: a journal's facts in Parquet files, and the queries that DuckDB answers from them.

A figure is stored as its digits and added as an integer, since DuckDB would divide a decimal into a float.
Postings and the audit's findings are stored when a query first names them.
"""
