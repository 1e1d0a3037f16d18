"""The formats of tables that are not text, by suffix. A new one also gets a branch in `formats.read_as`."""

KINDS = {
    **dict.fromkeys((".xlsx", ".xlsm"), "Excel"),
    **dict.fromkeys((".parquet", ".pq"), "Parquet"),
    **dict.fromkeys((".rds", ".rda", ".rdata"), "R"),
    ".dta": "Stata",
}
